"""Converts an uploaded file in a process of its own.

Parsing a large CSV or .mat file takes gigabytes and many seconds, and a damaged .mat file can crash
the library that reads it. Neither may touch the process that accepts frames.
"""

import asyncio
import json
import sys
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any, Literal

from app.schemas.requests import MatrixQuery
from core.errors import InvalidInputError, TooLargeError
from worker.settings import Settings


async def convert_matrix(
    source: Path, target: Path, query: MatrixQuery, settings: Settings
) -> tuple[str, int, int]:
    """Write the matrix to `target` as float64 rows. Returns its id, m and n."""
    limits = settings.max_m, settings.max_n, settings.max_float_entries
    report = await convert("matrix", [str(source), str(target), query.variable, query.decimal, limits])
    return report["id"], report["m"], report["n"]


async def convert(what: Literal["matrix", "examples"], order: list[Any]) -> dict[str, Any]:
    command = sys.executable, "-P", "-m", f"core.files.{what}", json.dumps(order)
    process = await asyncio.create_subprocess_exec(*command, stdout=PIPE, stderr=DEVNULL)
    try:
        output, _ = await process.communicate()
    finally:
        if process.returncode is None:
            process.kill()
    if process.returncode:
        raise InvalidInputError(
            f"the {what} file is damaged, or too large for the memory at hand", field=what
        )
    report: dict[str, Any] = json.loads(output)
    if "detail" in report:
        kind = TooLargeError if report["code"] == TooLargeError.code else InvalidInputError
        raise kind(report["detail"], field=report["field"] or what)
    return report
