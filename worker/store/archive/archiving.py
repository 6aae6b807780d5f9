"""The archivist's side of the store: a lease on one device's files."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import orjson

from core.frames import JobSettings
from worker.archive.catalogue import Catalogue, ranges_of, read_catalogue
from worker.errors import ConflictError
from worker.store.connection import BlockingLink
from worker.store.schema import check_format, key

_TASK_LEASES, _BYTES_A_READ = 5, 1 << 20


@dataclass
class DeviceLease:
    redis: BlockingLink
    device_id: str
    token: str
    now: int
    is_decoding: bool

    def __post_init__(self) -> None:
        client, fields = self.redis.client, ("format", "owner", "settings", "archive_days")
        stored_format, owner, settings, days = client.hmget(key("device", id=self.device_id), fields)
        check_format(stored_format or b"1")
        self.owner, self.stored_settings = (owner or b"").decode(), (settings or b"").decode()
        self.settings = JobSettings.load(settings) if settings else None
        self.days: float = orjson.loads(days or b"0")
        self.catalogue = read_catalogue(client.hgetall(self._key("files")))

    def outbox(self, fields: tuple[str, ...]) -> Iterator[tuple[str, str, str, dict[str, bytes | None]]]:
        """Each job's id, timeline entry, mark and fields."""
        first = 0
        while jobs := self.run("archive_read", first=first, fields=fields, most=_BYTES_A_READ):
            first += len(jobs)
            for *texts, values in jobs:
                yield *(text.decode() for text in texts), dict(zip(fields, values, strict=True))  # type: ignore[misc]

    def announce(self, name: str) -> None:
        """Before a file is written, so that it is cleared away if it never comes to be listed."""
        if not self.run("archive_announce", name=name):
            raise ConflictError("Another archivist has taken over.")

    def commit(self, added: Catalogue, removed: list[str], jobs: dict[str, str]) -> None:
        after = {name: file for name, file in self.catalogue.items() if name not in removed} | added
        boots = {
            boot
            for file in (*added.values(), *map(self.catalogue.__getitem__, removed))
            for boot in file.spans
        }
        counts = {
            "archived": sum(file.frames for file in after.values()),
            "archived_unreliable": sum(file.unreliable for file in after.values()),
        }
        listed, kept = {name: file.dump() for name, file in added.items()}, ranges_of(after.values(), boots)
        if not self.run("archive_commit", added=listed, removed=removed, jobs=jobs, kept=kept, counts=counts):
            raise ConflictError("Another archivist has taken over, or a backup or decoding has begun.")
        self.catalogue = after

    def litter(self) -> list[str]:
        """Only once the replicas agree that it is litter, or a failover could list it again."""
        if not self.redis.client.exists(self._key("litter")):
            return []
        return [name.decode() for name in self.run("archive_litter")]

    def cleared(self, name: str) -> None:
        self.redis.client.hdel(self._key("litter"), name)

    def next_thaw(self) -> bytes | None:
        return next(iter(self.redis.client.zrange(self._key("thaws"), 0, 0)), None)

    def run(self, script: str, *binary: bytes, **arguments: Any) -> Any:
        lease_ms = round(1000 * _TASK_LEASES * self.redis.settings.lease_seconds)
        return self.redis.run(
            script, *binary, device=self.device_id, token=self.token, lease_ms=lease_ms, **arguments
        )

    def _key(self, name: str) -> str:
        return key(name, device=self.device_id)


def lease_a_device(redis: BlockingLink) -> DeviceLease | None:
    token, lease_ms = secrets.token_hex(8), round(1000 * _TASK_LEASES * redis.settings.lease_seconds)
    if found := redis.run("archive_claim", token=token, lease_ms=lease_ms):
        return DeviceLease(redis, found[0].decode(), token, found[1], bool(found[2]))
    return None


Turn, take_turn = DeviceLease, lease_a_device  # as 0.2.0 named them
