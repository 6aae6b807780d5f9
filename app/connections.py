"""Uvicorn's HTTP connection, hardened against peers that stall, and against running out of descriptors."""

import asyncio
import logging
import os
import resource
import socket
import time
from contextlib import suppress
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.problems import MalformedError, problem
from worker.logs import log

_LONGEST_HEAD = 1 << 17
_LOOK_SECONDS = 0.5
_COMPLAINT_SECONDS = 10.0
_MOST_DESCRIPTORS = 1 << 16


class Connection(HttpToolsProtocol):
    """Knows since when its peer has owed it something: a head, more of a body, or room for the answer."""

    _owes = "head"
    _head_bytes = _unsent = 0
    _has_written = False

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self.since = time.monotonic()
        # Otherwise the kernel takes megabytes of an answer at once, and a slow reader seems to have stopped.
        with suppress(AttributeError, OSError):
            transport.get_extra_info("socket").setsockopt(
                socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 1 << 16
            )
        _watch.make_room(self.connections)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        if self._owes == "body":  # a head is small, so a trickle does not renew its time
            self.since = time.monotonic()
        elif self._owes == "nothing" and self.cycle.response_complete:  # even a blank line stops that timer
            self._owes, self.since = "head", time.monotonic()
        self._head_bytes += len(data)
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            self._decline_upgrade(data[upgrade.args[0] :])
        except httptools.HttpParserError as error:
            secure = data.startswith(b"\x16\x03")
            self._refuse(
                400, "This port speaks HTTP, not HTTPS." if secure else f"This is not HTTP/1.1: {error}"[:200]
            )
        if self._owes == "head" and self._head_bytes > _LONGEST_HEAD:
            self._refuse(431, f"The request's line and headers are longer than {_LONGEST_HEAD} bytes.")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        if self._owes != "head":
            self._owes, self.since = "head", time.monotonic()

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade():
            self._owes, self.since = "body", time.monotonic()
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            self._owes, self._head_bytes = "nothing", 0
            super().on_message_complete()
            if (
                self.cycle.response_complete
            ):  # refused early, so the body's bytes have stopped Uvicorn's timer
                self._owes, self.since = "head", time.monotonic()

    def is_stalled_since(self, now: float) -> float:
        """`now`, unless it is the peer that holds things up."""
        unsent, earlier = self.transport.get_write_buffer_size(), self._unsent
        self._unsent = unsent
        is_ours = self.flow.read_paused or self._owes == "nothing"
        if unsent != earlier or self._has_written or (is_ours and not unsent):
            self.since, self._has_written = now, False
        return self.since

    def resume_writing(self) -> None:
        self._has_written = True
        super().resume_writing()

    @property
    def is_silent(self) -> bool:
        """Whether no work is being done for it."""
        return self._owes != "nothing" or self.cycle.response_complete

    def _decline_upgrade(self, rest: bytes) -> None:
        """The parser drops the body beside an offer to upgrade, so the request is read again without it."""
        method = self.parser.get_method()
        if method == b"CONNECT":
            return self._refuse(400, "This is not a proxy.")
        lines = [b"%s %s HTTP/%s" % (method, self.url, self.parser.get_http_version().encode())]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
        return self.data_received(b"\r\n".join([*lines, b"", rest]))

    def _refuse(self, status: int, detail: str) -> None:
        if not self.transport.is_closing():
            answer = problem(MalformedError(detail), status)
            lines = [
                b"HTTP/1.1 %d Refused" % status,
                *map(b": ".join, answer.raw_headers),
                b"connection: close",
            ]
            self.transport.write(b"\r\n".join([*lines, b"", bytes(answer.body)]))
            self.transport.close()


class _Watch:
    def __init__(self) -> None:
        self._complain_after = 0.0

    def make_room(self, connections: set[Any], missing: int = 0) -> None:
        """Some descriptors are kept for Redis and for files. Whoever has owed the longest goes first."""
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        if (excess := max(len(connections) - (limit - 32 - limit // 8), missing)) <= 0:
            return
        now = time.monotonic()
        if now > self._complain_after:
            self._complain_after = now + _COMPLAINT_SECONDS
            message = "running out of file descriptors: closing connections that are silent. Raise ulimit -n"
            log(message, logging.WARNING, connections=len(connections), limit=limit)
        silent = sorted((each for each in connections if each.is_silent), key=lambda c: c.since)
        for connection in silent[: max(excess, min(limit // 32, len(silent) - 1))]:
            connections.discard(connection)
            connection.transport.abort()


_watch = _Watch()


async def close_stalled(connections: set[Any], stall_seconds: float) -> None:
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        now = time.monotonic()
        stalled = [each for each in connections if now - each.is_stalled_since(now) > stall_seconds]
        for connection in stalled:
            connection.transport.abort()
        if stalled:
            log("closed connections that had stalled", connections=len(stalled))
        try:
            os.close(os.open(os.devnull, os.O_RDONLY))
        except OSError:  # not one is left, so the loop cannot even accept a connection
            _watch.make_room(connections, missing=16)


def allow_more_descriptors() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _MOST_DESCRIPTORS)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
