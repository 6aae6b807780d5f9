"""Converts an uploaded file in a process of its own.

Parsing a large CSV or .mat file takes gigabytes and many seconds, and a damaged .mat file can crash
the library that reads it. Neither may touch the process that accepts frames.
"""

import asyncio
import json
import sys
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, Literal

from fastapi import Request

from app.problems import MalformedError
from app.readers import Readers
from app.routes.context import Context
from app.schemas.requests import MatrixQuery
from core.errors import InvalidInputError, TooLargeError
from worker.settings import Settings, load_settings


async def convert_matrix(
    source: Path, target: Path, query: MatrixQuery, settings: Settings, call: Context | None = None
) -> tuple[str, int, int, bool]:
    """Write the matrix's rows to `target`. Returns its id, m and n, and whether it is complex."""
    limits = settings.max_m, settings.max_n, settings.max_float_entries
    report = await convert("matrix", [str(source), str(target), query.variable, query.decimal, limits], call)
    return report["id"], report["m"], report["n"], report["complex"]


async def convert(
    what: Literal["matrix", "examples"], order: list[Any], call: Context | None = None
) -> dict[str, Any]:
    """`order` starts with the source and the target. A call's file is read within its key's share."""
    command = sys.executable, "-P", "-m", f"core.files.{what}", json.dumps(order)
    readers, owner = (call.service.readers, call.caller.owner) if call else (Readers(load_settings()), "")
    reading = readers.run(owner, command, Path(order[1]).parent)
    output = await (_while_sender_waits(call.request, reading) if call else reading)
    if output is None:
        raise InvalidInputError(
            f"the {what} file is damaged, or too large for the memory at hand", field=what
        )
    report: dict[str, Any] = json.loads(output)
    if "detail" in report:
        kind = TooLargeError if report["code"] == TooLargeError.code else InvalidInputError
        raise kind(report["detail"], field=report["field"] or what)
    return report


async def _while_sender_waits(request: Request, reading: Coroutine[Any, Any, bytes | None]) -> bytes | None:
    async def departure() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    read, gone = asyncio.create_task(reading), asyncio.create_task(departure())
    try:
        await asyncio.wait([read, gone], return_when=asyncio.FIRST_COMPLETED)
    finally:
        read.cancel()
        gone.cancel()
        await asyncio.wait([read, gone])  # the process must have ended before its folder is removed
    if read.cancelled():
        raise MalformedError("The connection closed before the file had been read.")
    return read.result()
