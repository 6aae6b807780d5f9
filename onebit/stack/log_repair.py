"""Mends the end of the server's log after a power cut.

A write is answered only once it is whole and synced, so a torn or zero-filled end holds nothing acknowledged.
"""

import mmap
import re
from datetime import UTC, datetime
from pathlib import Path

from core.errors import ProblemError
from worker.disk import sync_file

_COMMAND = re.compile(rb"\*(\d{1,9})\r\n")
_ARGUMENT = re.compile(rb"\$(\d{1,12})\r\n")
_ANOTHER_COMMAND = re.compile(rb"\*\d{1,9}\r\n\$\d{1,2}\r\n[A-Za-z]{3,20}\r\n")


def ends_badly(data: Path) -> bool:
    """Redis does not check the two bytes after a value, and so would take some zeros for data."""
    if (log := _latest_log(data)) is None or log.stat().st_size == 0:
        return False
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - 2, 0))
        return file.read() != b"\r\n"


def mend(data: Path, salvage: bool = False) -> str | None:
    """Cut the log after its last whole transaction, and keep a copy of the rest. Says what it did."""
    if (log := _latest_log(data)) is None or (size := log.stat().st_size) == 0:
        return None
    with log.open("r+b") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            whole, damaged = _scan(content)
            if whole == size:
                return None
            if _ANOTHER_COMMAND.search(content, damaged + 1) and not salvage:
                raise ProblemError(
                    f"{log} is damaged at byte {damaged} of {size}, with accepted work after that, so it "
                    "was left as it is. Restore the folder from a backup. Or give up all that follows the "
                    "damage, of which a copy is kept: onebit serve --salvage"
                )
            copy = data / f"cut-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.aof"
            with copy.open("wb") as kept, memoryview(content) as view:
                kept.write(view[whole:])
                sync_file(kept)
        file.truncate(whole)
        sync_file(file)
    return f"Cut {size - whole} bytes from the end of the log, which was not whole. They are kept in {copy}."


def _latest_log(data: Path) -> Path | None:
    for manifest in (data / "appendonlydir").glob("*.manifest"):
        names = re.findall(r"^file (\S+) .*type i\b", manifest.read_text(errors="replace"), re.MULTILINE)
        if names and (log := manifest.with_name(names[-1])).exists():
            return log
    return None


def _scan(content: mmap.mmap) -> tuple[int, int]:
    """Where the last whole transaction ends, and where the first command that is not whole starts."""
    whole = start = 0
    in_transaction = False
    while command := _COMMAND.match(content, start):
        at, name = command.end(), None
        for _ in range(int(command[1])):
            if (argument := _ARGUMENT.match(content, at)) is None:
                return whole, start
            at = argument.end() + int(argument[1]) + 2
            if content[at - 2 : at] != b"\r\n":
                return whole, start
            name = name or content[argument.end() : min(at - 2, argument.end() + 32)].upper()
        if not (name and name.isalpha()):
            break
        in_transaction = name == b"MULTI" or (in_transaction and name != b"EXEC")
        start, whole = at, whole if in_transaction else at
    return whole, start
