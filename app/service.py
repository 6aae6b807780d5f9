"""The parts that an API process shares among its requests, and the waiting that is built on them."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial

from app.access import Gate
from app.readers import Readers
from onebit_protocol.answers import Notice
from worker.errors import NotFoundError, UnavailableError
from worker.jobs import Caller, Kind
from worker.settings import Settings
from worker.store.archive.files import Files
from worker.store.connection import Link, connect
from worker.store.connection.audit import audit, log_doubts
from worker.store.connection.outages import disk_full, is_disk_full
from worker.store.devices import Device, Devices
from worker.store.devices.adoption import adopt
from worker.store.devices.locks import Locks
from worker.store.devices.stretches import Stretches
from worker.store.queue.endings import Endings
from worker.store.queue.matrices import Matrices
from worker.store.queue.records import Records, Snapshot

_CLOCK_SECONDS = 30


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.link, self.has_archive = Link(settings), settings.archive_url is not None
        self.records = Records(self.link, settings)
        self.matrices = Matrices(self.link, settings)
        self.devices = Devices(self.link, settings)
        self.stretches, self.uploads = Stretches(self.link), Locks()
        self.files = Files(self.link)
        self.endings = Endings(self.link)
        self.gate = Gate(settings, self.devices)
        self.readers = Readers(settings)

    async def audit(self) -> list[Notice]:
        """What puts accepted frames at risk, or keeps new ones out."""
        async with self.link.connection():
            doubts = await asyncio.to_thread(self._audit)
        if is_disk_full(self.settings.data_dir):
            doubts.append(Notice("disk_full", disk_full().detail))
        return doubts

    async def check_redis(self) -> None:
        """Once it answers."""
        while True:
            with suppress(UnavailableError):
                return log_doubts(await self.audit())
            await asyncio.sleep(1)

    async def keep_time(self) -> None:
        while True:
            try:
                await self.link.set_the_clock()
                await asyncio.sleep(_CLOCK_SECONDS)
            except UnavailableError:
                await asyncio.sleep(1)

    async def read_device(self, owner: str, device_id: str) -> Device:
        """With all its frames on its timeline."""
        device = await self.devices.get(owner, device_id)
        return await self.devices.get(owner, device_id) if await adopt(self.link, device) else device

    async def count_devices(self) -> Counter[str]:
        """Those of every key, by state."""
        return Counter([each.state for owner in self.gate.served async for each in self.every_device(owner)])

    async def every_device(self, owner: str) -> AsyncIterator[Device]:
        """Newest first."""
        cursor: int | None = 2**53
        while cursor:
            devices, cursor = await self.devices.page(owner, cursor, 500)
            for device in devices:
                yield device

    async def forget_owner(self, owner: str) -> None:
        """Profiles and matrices go last, since the rest may use them."""
        for kind in Kind:
            if kind == Kind.PROFILE:
                await self._clear(self.devices, owner)
            cursor: int | None = 2**53
            while cursor:
                snapshots, cursor = await self.records.page(kind, Caller(owner), None, cursor, 500)
                for work, _ in snapshots:
                    with suppress(NotFoundError):  # it has just expired
                        await self.records.delete(kind, Caller(owner), work.id)
        await self._clear(self.matrices, owner)

    async def _clear(self, shelf: Devices | Matrices, owner: str) -> None:
        while things := (await shelf.page(owner, None, 500))[0]:
            for thing in things:
                await shelf.delete(owner, thing.id)

    def _audit(self) -> list[Notice]:
        with connect(self.settings) as client:
            return audit(client, self.settings.redis_replicas)

    async def wait_for(
        self, kind: Kind, caller: Caller, work_id: str, seconds: float, *, arrays: bool
    ) -> Snapshot:
        """The work as soon as it has ended, or as it stands after `seconds`."""
        with self.endings.watch(work_id) as changed:
            read = partial(self.records.get, kind, caller, work_id, arrays=arrays)
            known, deadline = await read(), asyncio.get_running_loop().time() + seconds
            while (
                seconds and self.link.bulk.is_mine and not (known.work.status.ended or self.endings.closing)
            ):
                del known  # too large to keep while waiting
                self.link.bulk.release()
                seconds *= await has_changed(changed, deadline)
                known = await read()
            return await self.follow(known, changed, seconds, arrays=arrays)

    async def follow(
        self, known: Snapshot, changed: asyncio.Event, seconds: float, *, arrays: bool
    ) -> Snapshot:
        """An outage of Redis does not fail the wait: the work is safe, and `known` is the last word."""
        work, deadline = known.work, asyncio.get_running_loop().time() + seconds
        expired = seconds == 0
        while not (expired or known.work.status.ended or self.endings.closing):
            expired = not await has_changed(changed, deadline)
            with suppress(UnavailableError):
                known = await self.records.get(work.kind, work.caller, work.id, arrays=arrays)
        return known


async def has_changed(changed: asyncio.Event, deadline: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout_at(deadline):
            await changed.wait()
    was_set = changed.is_set()
    changed.clear()
    return was_set
