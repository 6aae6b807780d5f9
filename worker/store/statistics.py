"""The state of the whole service. It is counted in Redis, so every API process reports the same."""

from dataclasses import dataclass

import orjson

from worker.store.connection import Link


@dataclass(frozen=True)
class Statistics:
    workers: int
    processes: int
    running_tasks: int
    oldest_queued_seconds: float
    redis_used_bytes: int
    redis_max_bytes: int
    own_stored_bytes: int
    counters: dict[str, float]


async def read_statistics(link: Link, owner: str = "") -> Statistics:
    figures, pairs = await link.run("statistics", owner=owner)
    counters = {name.decode(): float(value) for name, value in zip(pairs[::2], pairs[1::2], strict=True)}
    return Statistics(**orjson.loads(figures), counters=counters)
