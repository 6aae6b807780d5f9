"""Moves frames from Redis into files, merges small files, and removes old ones.

It is a process of its own, which a worker starts when there is work: `python -m worker.archive.archivist`.
"""

import logging
import math
import os
import secrets
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import groupby

import pyarrow

from core.errors import OneBitError
from worker.archive.catalogue import DAY_MS, Catalogue
from worker.archive.location import Location, locate, reaching_the_archive
from worker.archive.reading import Reader
from worker.archive.rows import JOB_FIELDS, Row, joined, row_of, to_parquet
from worker.archive.thawing import thaw
from worker.errors import ConflictError
from worker.logs import configure_logging, log, logging_failures
from worker.settings import Settings
from worker.store.archiving import Turn, take_turn
from worker.store.connection import Line, passing_over_outages
from worker.store.timeline import Span

_MOST_SAMPLES, _MOST_FRAMES = 1 << 21, 2048
_SMALL_BYTES, _FULL_BYTES = 1 << 20, 16 << 20
_POLL_SECONDS, _IDLE_SECONDS = 0.1, 60


def main() -> None:
    settings, parent, worked = Settings(), os.getppid(), time.monotonic()
    configure_logging(settings.log_level)
    assert settings.archive_url
    redis, location = Line(settings), locate(settings.archive_url.get_secret_value())
    while os.getppid() == parent and time.monotonic() < worked + _IDLE_SECONDS:
        with logging_failures("the archivist failed"), passing_over_outages():
            while os.getppid() == parent and (turn := take_turn(redis)):
                tend(turn, location)
                worked = time.monotonic()
        time.sleep(_POLL_SECONDS)


def tend(turn: Turn, location: Location) -> None:
    trouble, before = None, dict(turn.catalogue)
    try:
        with suppress(ConflictError), reaching_the_archive():
            if not turn.is_decoding:
                _empty_the_outbox(turn, location)
                thaw(turn, Reader(location))
            if old := [
                name for name in turn.catalogue if _due(turn, {name: turn.catalogue[name]}) <= turn.now
            ]:
                turn.commit({}, old, {})
            for name in turn.litter():
                location.delete(name)
                turn.cleared(name)
    except OneBitError as error:
        log(trouble := error.detail, logging.WARNING, device_id=turn.device_id)
    due = _due(turn, turn.catalogue)
    found = {"days": turn.days, "began": turn.now, "was_reached": turn.catalogue != before}
    turn.run("archive_release", due=due if due < math.inf else None, trouble=trouble, **found)


def _due(turn: Turn, files: Catalogue) -> float:
    return min((file.left_at + turn.days * DAY_MS for file in files.values()), default=math.inf)


def _empty_the_outbox(turn: Turn, location: Location) -> None:
    rows, marks, samples = [], {}, 0
    for job_id, entry, mark, job in turn.outbox(JOB_FIELDS):
        marks[job_id] = mark
        if entry and turn.days:
            rows.append(row := row_of(entry, job))
            samples += len(row.get("waveform", ())) + len(row["bits"])
        if len(marks) == _MOST_FRAMES or samples > _MOST_SAMPLES:
            break
    for day, group in groupby(sorted(rows, key=_day_of), _day_of):
        written = list(group)
        added, removed = _write(turn, location, f"device={turn.device_id}/day={day}/", written)
        turn.commit(added, removed, {row["job_id"]: marks.pop(row["job_id"]) for row in written})
    if marks:  # their device has gone, or no longer keeps anything
        turn.commit({}, [], marks)


def _day_of(row: Row) -> str:
    return datetime.fromtimestamp(row["received_at"] / 1000, UTC).date().isoformat()


def _write(turn: Turn, location: Location, folder: str, rows: list[Row]) -> tuple[Catalogue, list[str]]:
    """Returns the new files, and those that they replace."""
    older = {}
    for name in _to_merge(
        {name: file for name, file in turn.catalogue.items() if name.startswith(folder)}, rows
    ):
        with suppress(FileNotFoundError, pyarrow.ArrowInvalid):  # a lost file must not hold up new frames
            older[name] = Reader(location).whole(name)
    table, added = joined(list(older.values()), rows), {}
    step = -(-len(table) // math.ceil(table.nbytes / (2 * _FULL_BYTES)))
    written = max([turn.now, *(file.written + 1 for file in turn.catalogue.values())])
    for first in range(0, len(table), step):
        name = f"{folder}{written}-{secrets.token_hex(4)}.parquet"
        content, added[name] = to_parquet(
            table.slice(first, step), turn.settings.n if turn.settings else 1, written
        )
        turn.announce(name)
        location.write(name, content)
    return added, list(older)


def _to_merge(files: Catalogue, rows: list[Row]) -> list[str]:
    """Any that may hold the same frames; and the latest, while each is small beside what follows it.

    So a frame is written a few times at most, and a day ends with few files.
    """
    places = [Span(row["run"], row["position"], row["position"]) for row in rows]
    chosen = {name for name, file in files.items() if any(map(file.part_of, places))}
    size = sum(4 * len(row.get("waveform", ())) + len(row["bits"]) for row in rows)
    for name, file in reversed(files.items()):
        if file.size > max(2 * size, _SMALL_BYTES) or file.size + size > _FULL_BYTES:
            break
        chosen.add(name)
        size += file.size
    return [name for name in files if name in chosen]


if __name__ == "__main__":
    main()
