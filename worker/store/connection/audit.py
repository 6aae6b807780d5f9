"""Checks a Redis server for settings that void the promise of a 202."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from redis import ResponseError

from onebit_protocol.answers import Notice
from worker.logs import log
from worker.store.connection.outages import UNFIT

_NEEDED = {
    "appendonly": ("yes", "a restart of Redis loses accepted frames"),
    "appendfsync": ("always", "a power cut loses the latest accepted frames"),
    "no-appendfsync-on-rewrite": ("no", "a power cut during a rewrite of the log loses accepted frames"),
    "maxmemory-policy": ("noeviction", "a full Redis drops stored work or idempotency keys"),
}


def audit(client: Any, replicas: int = 0) -> list[Notice]:
    """Managed servers often forbid CONFIG, and an ACL may forbid INFO, so each is used as far as it goes."""
    info, found = {}, {}
    with suppress(ResponseError):
        info = client.info()
        found = {
            "appendonly": "yes" if info.get("aof_enabled") else "no",
            "maxmemory-policy": info.get("maxmemory_policy"),
        }
    with suppress(ResponseError):
        for name in _NEEDED:
            found |= client.config_get(name)
    doubts = [
        Notice("redis_unsafe", f"Redis has {name} {found[name]}, so {harm}. Set it to {right}.")
        for name, (right, harm) in _NEEDED.items()
        if found.get(name) not in (None, right)
    ]
    if info.get("maxmemory") == 0:
        doubts.append(
            Notice("redis_unsafe", "Redis has no maxmemory, so it grows until it is killed. Set one.")
        )
    if int(str(info.get("redis_version", 7)).partition(".")[0]) < 7 or info.get("cluster_enabled"):
        doubts.append(Notice("redis_unsafe", UNFIT))
    if info.get("connected_slaves", replicas) < replicas:
        message = (
            f"Redis has {info['connected_slaves']} replicas, and until it has {replicas} nothing is accepted."
        )
        doubts.append(Notice("replicas_unavailable", message))
    if unknown := [name for name in _NEEDED if not found.get(name)] + ([] if info else ["its memory"]):
        message = f"Redis allows no INFO or no CONFIG GET, so these are unchecked: {', '.join(unknown)}."
        doubts.append(Notice("redis_unchecked", message))
    return doubts


def log_doubts(doubts: Iterable[Notice]) -> None:
    for doubt in doubts:
        log(doubt.message, logging.WARNING, code=doubt.code)
