"""The state of the whole service. It is counted in Redis, so every API process reports the same."""

from dataclasses import dataclass

import orjson

from worker.store.connection import Link
from worker.store.schema import SOLVE_BUCKETS as SOLVE_BUCKETS
from worker.store.schema import key

_PATIENCE_SECONDS = 120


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
    own_lost_files: int = 0
    own_lost_names: str = ""
    """The first few."""
    replicas: int = 0
    archive_trouble: str = ""
    archive_overdue_seconds: float = 0.0

    @property
    def why_archiving_is_stuck(self) -> str:
        if self.archive_trouble or self.archive_overdue_seconds < _PATIENCE_SECONDS:
            return self.archive_trouble
        return "The archive is behind. Check that the workers have ONEBIT_ARCHIVE_URL too."


async def read_statistics(link: Link, owner: str = "") -> Statistics:
    figures, pairs = await link.run("statistics", owner=owner)
    counters = {name.decode(): float(value) for name, value in zip(pairs[::2], pairs[1::2], strict=True)}
    return Statistics(**orjson.loads(figures), counters=counters)


async def read_usage(link: Link) -> dict[str, int]:
    """Bytes, by owner."""
    async with link.connection() as client:
        return {owner.decode(): int(size) for owner, size in (await client.hgetall(key("usage"))).items()}
