"""Forms, as `curl -F`, `curl -d name=value` and the HTTP libraries' defaults send them."""

import base64
import re
from collections.abc import AsyncGenerator, AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any, cast
from urllib.parse import parse_qsl

from starlette.datastructures import FormData, Headers, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.bodies import check_count_of_values, parse_json, without_repeats
from app.problems import MalformedError

_PACKED = ("signs", "mask")
_NESTED = ("settings", "frames", "metadata", "known_support", "shape")
_PROSE = ("label", "name")
_FIRST_FIELD = re.compile(rb"[\w.]+=")


def is_multipart(headers: Headers) -> bool:
    return headers.get("content-type", "").lower().startswith("multipart/form-data")


@asynccontextmanager
async def multipart(
    headers: Headers, pieces: AsyncIterator[bytes], most_fields: int = 64
) -> AsyncIterator[FormData]:
    parser = MultiPartParser(
        headers, cast(AsyncGenerator[bytes, None], pieces), max_files=4, max_fields=most_fields
    )
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError) as error:
        raise MalformedError(f"The body is not the form that Content-Type says: {error}"[:200]) from None
    try:
        yield form
    finally:
        await form.close()


def lone_file(form: FormData) -> UploadFile | None:
    """The file that stands for the whole body, under whatever name."""
    files = [value for name, value in form.multi_items() if isinstance(value, UploadFile) and name != "mask"]
    return files[0] if len(files) == 1 else None


async def read_multipart(form: FormData, file_is_signs: bool) -> dict[str, Any]:
    pairs, whole = [], lone_file(form)
    for name, value in form.multi_items():
        if isinstance(value, str):
            pairs.append((name, value))
            continue
        content = await value.read()
        if value is whole and name not in (*_PACKED, *_NESTED) and not file_is_signs:
            pairs += parse_json(content, "").items()
        elif name in _NESTED:
            pairs.append((name, content.decode(errors="replace")))
        else:
            pairs.append(("signs" if value is whole else name, base64.b64encode(content).decode()))
    return _as_request(pairs)


def read_url_encoded(body: bytes, content_type: str) -> dict[str, Any] | None:
    """None unless it is one: `curl -d` gives JSON the same Content-Type."""
    if "x-www-form-urlencoded" not in content_type.lower() or not _FIRST_FIELD.match(body):
        return None
    try:
        pairs = parse_qsl(body.decode().strip(), errors="strict", max_num_fields=10_000)
    except ValueError:
        raise MalformedError("The form is not UTF-8, or has too many fields.") from None
    # curl does not escape the + of base64 or of 1e+06, which then reads as a space.
    return _as_request(
        (name, text if name in (*_PROSE, *_NESTED, "captured_at") else text.replace(" ", "+"))
        for name, text in pairs
    )


def _as_request(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A value that is a list or an object comes as JSON, or as repeats and `settings.NAME`."""
    own: list[tuple[str, Any]] = []
    support, settings, pairs = [], [], [pair for pair in pairs if pair[1] != ""]
    check_count_of_values([value.encode(errors="replace") for _, value in pairs if isinstance(value, str)])
    for name, value in pairs:
        if name in _NESTED and isinstance(value, str) and value.lstrip().startswith(("{", "[")):
            own += parse_json(f'{{"{name}": {value}}}'.encode(), "").items()
        elif name == "known_support" and isinstance(value, str):
            support.append(value)
        elif name.startswith("settings."):
            settings.append((name.removeprefix("settings."), value))
        else:
            own.append((name, value))
    own += [("known_support", support)] if support else []
    return without_repeats(own + ([("settings", _as_request(settings))] if settings else []))
