"""Request bodies as real clients send them, read under a limit that holds before anything is allocated."""

import asyncio
import json
import zlib
from collections.abc import AsyncIterator, Iterator, Sequence
from email.message import Message
from typing import Any

from fastapi import Request
from pydantic import ByteSize
from starlette.requests import ClientDisconnect

from app.problems import MalformedError
from core.errors import InvalidInputError, TooLargeError, quoted

_INFLATED_PIECE = 1 << 17
_ANY_HEADER = 32 + zlib.MAX_WBITS
# Parsing turns two or three bytes of these into fifty or more, so they have limits of their own.
_MOST_CONTAINERS, _MOST_VALUES = 250_000, 1_250_000


async def stream_body(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The body, inflated if need be. The limit holds for the bytes both as sent and as inflated."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise _too_large(limit)
    encoding = request.headers.get("content-encoding", "").strip().lower() or "identity"
    if encoding not in ("identity", "gzip", "x-gzip", "deflate"):
        raise MalformedError(
            f"Content-Encoding is {quoted(encoding)}, but must be gzip, deflate or absent",
            field="Content-Encoding",
        )
    inflater = None if encoding == "identity" else _Inflater()
    received = produced = 0
    try:
        async for chunk in request.stream():
            received += len(chunk)
            if received > limit:
                raise _too_large(limit)
            for piece in inflater.feed(chunk) if inflater else (chunk,):
                produced += len(piece)
                if produced > limit:
                    raise _too_large(limit)
                yield piece
                if inflater:  # one read may inflate a thousandfold
                    await asyncio.sleep(0)
    except ClientDisconnect:
        raise MalformedError("The connection closed before the body ended.") from None
    if inflater and not inflater.finished:
        raise MalformedError(f"The {encoding} body is cut short.")


async def read_body(request: Request, limit: int) -> bytes:
    return b"".join([piece async for piece in stream_body(request, limit)])


def parse_json(body: bytes, content_type: str) -> dict[str, Any]:
    """A JSON object, whatever the Content-Type says, in any Unicode encoding or the declared charset."""
    check_count_of_values([body])
    # C programs that send sizeof(buffer) add NULs.
    text = _decode(body, content_type).rstrip("\0")
    if not text.strip():
        raise MalformedError("The body is empty, but must be a JSON object.")
    try:
        # Some base64 encoders put raw line breaks inside the string, which strict JSON forbids.
        value = json.loads(text, strict=False, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        raise MalformedError(
            f"The body is not JSON: {error.msg.removesuffix(' at').lower()} at character {error.pos}"
            + (". It looks cut short." if cut else f", near {quoted(text[error.pos :], 20)}.")
        ) from None
    except (RecursionError, ValueError):
        raise MalformedError(
            "The body is nested too deeply, or holds a number of thousands of digits."
        ) from None
    if not isinstance(value, dict):
        raise MalformedError(f"The body is a JSON {type(value).__name__}, but must be an object.")
    return value


def check_count_of_values(texts: Sequence[bytes]) -> None:
    containers = sum(text.count(b"[") + text.count(b"{") for text in texts)
    if containers > _MOST_CONTAINERS or sum(text.count(b",") for text in texts) > _MOST_VALUES:
        raise TooLargeError("The body holds more JSON values than any valid request does.")


def _decode(body: bytes, content_type: str) -> str:
    if body.startswith(b"\x1f\x8b"):
        raise MalformedError(
            "The body is gzip, so it needs the header Content-Encoding: gzip.", field="Content-Encoding"
        )
    try:
        return body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        header = Message()
        header["content-type"] = content_type
        if header.get_content_charset() in ("iso-8859-1", "latin1", "windows-1252"):
            return body.decode("cp1252", errors="replace")
        raise MalformedError(
            f"The body is not JSON text: byte {error.start} is not valid {error.encoding}."
        ) from None


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for name, value in pairs:
            if fields[name] != value:
                shown = quoted(name).strip("'")
                raise InvalidInputError(f"{shown} is given twice, with different values", field=shown)
    return fields


def _too_large(limit: int) -> TooLargeError:
    return TooLargeError(f"The body is larger than the limit of {ByteSize(limit).human_readable()}.")


class _Inflater:
    """Inflates gzip or zlib in bounded pieces. A gzip stream may have several members."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(_ANY_HEADER)

    @property
    def finished(self) -> bool:
        return self._member.eof

    def feed(self, data: bytes) -> Iterator[bytes]:
        while data:
            if self._member.eof:
                self._member = zlib.decompressobj(_ANY_HEADER)
            try:
                yield self._member.decompress(data, _INFLATED_PIECE)
            except zlib.error:
                raise MalformedError(
                    "The body is not the compressed data that Content-Encoding says."
                ) from None
            data = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
