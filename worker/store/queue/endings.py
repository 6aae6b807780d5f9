"""One subscription that wakes every request waiting for some work to end."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from worker.logs import logging_failures
from worker.store.connection import Link, passing_over_outages
from worker.store.schema import ENDINGS_CHANNEL

_RECONNECT_SECONDS = 0.25
_QUIET_SECONDS = 5.0


class Endings:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._waiters: defaultdict[bytes, set[asyncio.Event]] = defaultdict(set)
        self.closing = False

    @contextmanager
    def watch(self, work_id: str) -> Iterator[asyncio.Event]:
        """The event is set when the record is worth reading again. Watch first, so that none is missed."""
        key, event = work_id.encode(), asyncio.Event()
        self._waiters[key].add(event)
        try:
            yield event
        finally:
            self._waiters[key].discard(event)
            if not self._waiters[key]:
                del self._waiters[key]

    def close(self) -> None:
        """Let every waiter answer with what it has, since the process is about to stop."""
        self.closing = True
        self._wake(*self._waiters)

    async def listen(self) -> None:
        while True:
            with logging_failures("the subscription to Redis failed"), passing_over_outages():
                await self._follow()
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _follow(self) -> None:
        async with self._link.client.pubsub() as subscription:
            await asyncio.wait_for(subscription.subscribe(ENDINGS_CHANNEL), self._link.timeout)
            pinged = False
            while True:
                # From the connection itself, at a third of the cost: every frame brings up to three messages.
                message = await subscription.connection.read_response(timeout=_QUIET_SECONDS)
                if message is None and pinged:
                    raise TimeoutError("the subscription is dead")
                if pinged := message is None:
                    await subscription.ping()
                elif message[0] == b"message":
                    self._wake(message[2])
                elif message[0] == b"subscribe":  # endings may have passed unheard until now
                    self._wake(*self._waiters)

    def _wake(self, *keys: bytes) -> None:
        for key in keys:
            for event in self._waiters.get(key, ()):
                event.set()
