"""Moves frames from Redis into files, merges small files, and removes old ones.

It is a process of its own, which a worker starts when there is work: `python -m worker.archive.archivist`.
"""

import logging
import math
import os
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import groupby

import pyarrow

from core.errors import ProblemError
from worker.archive.catalogue import DAY_MS, Catalogue, File, by_boot
from worker.archive.location import Location, locate, reaching_the_archive
from worker.archive.reading import Reader
from worker.archive.restoring import claim_the_archive
from worker.archive.rows import JOB_FIELDS, Row, joined, row_of, to_parquet
from worker.archive.thawing import thaw
from worker.errors import ConflictError
from worker.logs import configure_logging, log, logging_failures
from worker.settings import Settings
from worker.store.archive.archiving import DeviceLease, lease_a_device
from worker.store.connection import BlockingLink, passing_over_outages
from worker.store.devices.timeline import Span

_MOST_SAMPLES, _MOST_FRAMES = 1 << 21, 2048
_SMALL_BYTES, _FULL_BYTES = 1 << 20, 16 << 20
_FULL_FRAMES = 8192
"""A reader holds one file's index at a time."""
_POLL_SECONDS, _IDLE_SECONDS = 0.1, 60


def main() -> None:
    settings, parent, worked = Settings(), os.getppid(), time.monotonic()
    configure_logging(settings.log_level)
    assert settings.archive_url
    redis, location = BlockingLink(settings), locate(settings.archive_url.get_secret_value())
    while os.getppid() == parent and time.monotonic() < worked + _IDLE_SECONDS:
        with logging_failures("the archivist failed"), passing_over_outages():
            while os.getppid() == parent and (lease := lease_a_device(redis)):
                tend(lease, location)
                worked = time.monotonic()
        time.sleep(_POLL_SECONDS)


def tend(lease: DeviceLease, location: Location) -> None:
    trouble, before = None, dict(lease.catalogue)
    try:
        with suppress(ConflictError), reaching_the_archive():
            claim_the_archive(lease.redis, location)
            # Removing comes first, since it makes room, and writing waits until it has worked.
            if old := [name for name, file in lease.catalogue.items() if _due(lease, [file]) <= lease.now]:
                lease.commit({}, old, {})
            _clear_the_litter(lease, location)
            if not lease.is_decoding:
                _empty_the_outbox(lease, location)
                _clear_the_litter(lease, location)
                thaw(lease, Reader(location))
    except ProblemError as error:
        log(trouble := error.detail, logging.WARNING, device_id=lease.device_id)
    due = _due(lease, lease.catalogue.values())
    found = {"days": lease.days, "began": lease.now, "was_reached": lease.catalogue != before}
    lease.run("archive_release", due=due if due < math.inf else None, trouble=trouble, **found)


def _due(lease: DeviceLease, files: Iterable[File]) -> float:
    return min((file.left_at + lease.days * DAY_MS for file in files), default=math.inf)


def _clear_the_litter(lease: DeviceLease, location: Location) -> None:
    for name in lease.litter():
        location.delete(name)
        lease.cleared(name)


def _empty_the_outbox(lease: DeviceLease, location: Location) -> None:
    rows, marks, samples = [], {}, 0
    for job_id, entry, mark, job in lease.outbox(JOB_FIELDS):
        marks[job_id] = mark
        if entry and lease.days:
            rows.append(row := row_of(entry, job))
            samples += len(row.get("waveform", ())) + len(row["bits"])
        if len(marks) == _MOST_FRAMES or samples > _MOST_SAMPLES:
            break
    folder_of = partial(_folder_of, lease.device_id, by_boot(lease.catalogue))
    for folder, group in groupby(sorted(rows, key=folder_of), folder_of):
        written = list(group)
        added, removed = _write(lease, location, folder, written)
        try:
            lease.commit(added, removed, {row["job_id"]: marks.pop(row["job_id"]) for row in written})
        except ConflictError:  # a successor may already have looked for these, and found nothing
            for name in added:
                location.delete(name)
            raise
    if marks:  # their device has gone, or no longer keeps anything
        lease.commit({}, [], marks)


def _folder_of(device_id: str, files: dict[str, Catalogue], row: Row) -> str:
    """That of its day. One that repeats or is late joins its neighbours, so that it is never there twice."""
    day = datetime.fromtimestamp(row["received_at"] / 1000, UTC).date().isoformat()
    return (
        next((name.rpartition("/")[0] for name in _spanning(files, row)), f"device={device_id}/day={day}")
        + "/"
    )


def _spanning(files: dict[str, Catalogue], row: Row) -> list[str]:
    place = Span(row["run"], row["position"], row["position"])
    return [name for name, file in files.get(place.boot, {}).items() if file.part_of(place)]


def _write(
    lease: DeviceLease, location: Location, folder: str, rows: list[Row]
) -> tuple[Catalogue, list[str]]:
    """Returns the new files, and those that they replace."""
    older, reader = {}, Reader(location)
    for name in _to_merge(
        {name: file for name, file in lease.catalogue.items() if name.startswith(folder)}, rows
    ):
        with suppress(OSError, pyarrow.ArrowException):  # no old file may hold up new frames
            if (whole := reader.whole(name)) is not None:
                older[name] = whole
    if any(reader.is_lost.values()):
        lease.run("note_losses", files=reader.is_lost)
    table, added = joined(list(older.values()), rows), {}
    step = min(-(-len(table) // math.ceil(table.nbytes / (2 * _FULL_BYTES))), _FULL_FRAMES)
    written = max([lease.now, *(file.written + 1 for file in lease.catalogue.values())])
    for first in range(0, len(table), step):
        name = f"{folder}{written}-{secrets.token_hex(4)}.parquet"
        content, added[name] = to_parquet(
            table.slice(first, step), lease.settings.n if lease.settings else 1, written
        )
        lease.announce(name)
        location.write(name, content)
    return added, list(older)


def _to_merge(files: Catalogue, rows: list[Row]) -> list[str]:
    """Any that may hold the same frames; and the latest, while each is small beside what follows it.

    So a frame is written a few times at most, and a day ends with few files.
    """
    indexed, frames = by_boot(files), len(rows)
    chosen = {name for row in rows for name in _spanning(indexed, row)}
    size = sum(4 * len(row.get("waveform", ())) + len(row["bits"]) for row in rows)
    for name, file in reversed(files.items()):
        is_full = file.size + size > _FULL_BYTES or file.frames + frames > _FULL_FRAMES
        if is_full or file.size > max(2 * size, _SMALL_BYTES):
            break
        chosen.add(name)
        size, frames = size + file.size, frames + file.frames
    return [name for name in files if name in chosen]


if __name__ == "__main__":
    main()
