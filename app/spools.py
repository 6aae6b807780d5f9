"""A large body waits in a temporary file, so that a slow sender or reader holds no memory."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import ExitStack, suppress
from tempfile import SpooledTemporaryFile, TemporaryFile
from typing import IO

from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

_PIECE_BYTES = 1 << 16
_LARGEST_IN_MEMORY = 1 << 20


class Later(Response):
    """What a route returns in order to let go of a large request before it waits."""

    def __init__(self, resume: Callable[[], Awaitable[Response]]) -> None:
        super().__init__()
        self.resume = resume


def new_spool() -> IO[bytes]:
    return SpooledTemporaryFile(_PIECE_BYTES)


async def pieces_of(spool: IO[bytes]) -> AsyncIterator[bytes]:
    with spool:
        spool.seek(0)
        while piece := spool.read(_PIECE_BYTES):
            yield piece


async def set_aside(content: bytes) -> AsyncIterator[bytes]:
    """On a full disk it stays in memory, so that results can still be read."""
    if len(content) > _LARGEST_IN_MEMORY:
        with suppress(OSError), ExitStack() as on_failure:
            spool = on_failure.enter_context(TemporaryFile())
            await run_in_threadpool(spool.write, content)
            spool.flush()
            on_failure.pop_all()
            return pieces_of(spool)

    async def whole() -> AsyncIterator[bytes]:
        yield content

    return whole()


async def spooled(response: Response) -> Response:
    if len(content := getattr(response, "body", b"")) <= _LARGEST_IN_MEMORY:
        return response
    return StreamingResponse(await set_aside(content), response.status_code, response.headers)
