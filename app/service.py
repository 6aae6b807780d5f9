"""The parts that an API process shares among its requests, and the waiting that is built on them."""

import asyncio
from contextlib import suppress

from app.access import Gate
from worker.errors import UnavailableError
from worker.jobs import Caller, Kind
from worker.settings import Settings
from worker.store.connection import Link
from worker.store.devices import Devices
from worker.store.endings import Endings
from worker.store.matrices import Matrices
from worker.store.records import Records, Snapshot

_CONVERSIONS = 2


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.link = Link(settings)
        self.records = Records(self.link, settings)
        self.matrices = Matrices(self.link, settings)
        self.devices = Devices(self.link, settings)
        self.endings = Endings(self.link)
        self.gate = Gate(settings, self.devices)
        self.conversions = asyncio.Semaphore(_CONVERSIONS)

    async def wait_for(
        self, kind: Kind, caller: Caller, work_id: str, seconds: float, *, arrays: bool
    ) -> Snapshot:
        """The work as soon as it has ended, or as it stands after `seconds`."""
        with self.endings.watch(work_id) as changed:
            known = await self.records.get(kind, caller, work_id, arrays=arrays)
            return await self.follow(known, changed, seconds, arrays=arrays)

    async def follow(
        self, known: Snapshot, changed: asyncio.Event, seconds: float, *, arrays: bool
    ) -> Snapshot:
        """An outage of Redis does not fail the wait: the work is safe, and `known` is the last word."""
        work, deadline = known.work, asyncio.get_running_loop().time() + seconds
        expired = seconds == 0
        while not (expired or known.work.status.ended or self.endings.closing):
            try:
                async with asyncio.timeout_at(deadline):
                    await changed.wait()
            except TimeoutError:
                expired = True
            changed.clear()
            with suppress(UnavailableError):
                known = await self.records.get(work.kind, work.caller, work.id, arrays=arrays)
        return known
