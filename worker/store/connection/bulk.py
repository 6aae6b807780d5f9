"""Large values pass through an API process one request at a time, which is what bounds its memory."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

LARGE_BYTES = 1 << 18
_BREATH_SECONDS = 0.01
"""A small request takes several rounds of the event loop, and must not meet a large one in each."""


class Bulk:
    """A lock. A request acquires it on meeting something large, and must not wait for a peer with it."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._holder: object = None

    @property
    def is_mine(self) -> bool:
        return self._holder is asyncio.current_task()

    async def acquire(self) -> None:
        if not self.is_mine:
            follows_another = self._lock.locked()
            await self._lock.acquire()
            self._holder = asyncio.current_task()
            if follows_another:
                await asyncio.sleep(_BREATH_SECONDS)

    def release(self) -> None:
        if self.is_mine:
            self._holder = None
            self._lock.release()

    @contextmanager
    def releasing(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.release()
