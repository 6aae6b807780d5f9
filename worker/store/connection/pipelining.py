"""Calls that come while Redis is busy with the last ones travel together, and share one sync to disk."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, Generic, TypeVar

Call = TypeVar("Call")

_MOST_AT_ONCE = 32
"""So that Redis answers them all well within the time that one call is allowed."""


class Pipelining(Generic[Call]):
    """`send` returns a reply or an exception for each call. A lone call waits for no company."""

    def __init__(self, send: Callable[[Sequence[Call]], Awaitable[Sequence[Any]]]) -> None:
        self._send = send
        self._waiting: list[tuple[Call, asyncio.Future[Any]]] = []
        self._sender: asyncio.Task[None] | None = None

    def call(self, call: Call) -> Awaitable[Any]:
        self._waiting.append((call, answer := asyncio.get_running_loop().create_future()))
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._send_all())
        return answer

    async def _send_all(self) -> None:
        while self._waiting:
            calls, answers = zip(*self._waiting[:_MOST_AT_ONCE], strict=True)
            del self._waiting[:_MOST_AT_ONCE]
            try:
                replies = await self._send(calls)
            except Exception as error:
                replies = [error] * len(calls)
            for answer, reply in zip(answers, replies, strict=True):
                if not answer.cancelled():
                    (answer.set_exception if isinstance(reply, Exception) else answer.set_result)(reply)
