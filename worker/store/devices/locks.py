"""One at a time for each device, within a process. Between processes, the scripts notice a race."""

import asyncio
from weakref import WeakValueDictionary


class Locks:
    def __init__(self) -> None:
        self._held: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    def of(self, device_id: str) -> asyncio.Lock:
        return self._held.setdefault(device_id, asyncio.Lock())
