"""Rebuilds a window's samples a block at a time, and keeps account of its gaps."""

from collections.abc import AsyncIterator, Callable, Iterator
from itertools import groupby
from typing import Any, TypeVar

import numpy as np
import scipy  # loads scipy.fft, and its 20 MB, on first use
from fastapi.concurrency import run_in_threadpool

from app.recording.window import Entry, Window
from app.rendering import render_time
from core.arrays import Floats
from core.frames import FrameHeader, JobSettings
from worker.outcomes import Outcome
from worker.store.connection import Record

Digest = TypeVar("Digest")
ROWS_A_BLOCK = 1 << 14
_MOST_FRAMES_A_BLOCK, _MOST_GAPS_LISTED = 64, 100_000


class Gaps:
    """Told of each frame in order. Neighbours with the same reason become one gap."""

    def __init__(self, window: Window) -> None:
        self._window, self._reached = window, [window.first] * len(window.channels)
        self._found: list[list[list[Any]]] = [[] for _ in window.channels]

    def note(self, entry: Entry, verdict: str) -> None:
        start, stop, column = entry.start, entry.stop, entry.column
        if start > self._reached[column]:
            self._add(column, self._reached[column], start, "missing")
        if verdict != "ok":
            self._add(column, max(start, self._window.first), min(stop, self._window.stop), verdict)
        self._reached[column] = stop

    def to_json(self) -> list[dict[str, Any]]:
        window = self._window
        for column, reached in enumerate(self._reached):
            if reached < window.stop:
                self._add(column, reached, window.stop, "missing")
        return [
            {"channel": name, "first": start - window.first, "count": stop - start, "reason": reason}
            | {"from": moment(window, start), "to": moment(window, stop)}
            for name, found in zip(window.names, self._found, strict=True)
            for start, stop, reason in found
        ]

    def _add(self, column: int, start: int, stop: int, reason: str) -> None:
        found = self._found[column]
        is_full = len(found) * len(self._found) >= _MOST_GAPS_LISTED
        if found and (is_full or found[-1][1:] == [start, reason]):
            found[-1][1:] = stop, "several" if is_full else reason
        else:
            found.append([start, stop, reason])


def moment(window: Window, position: int) -> str | int:
    return render_time(window.time_of(position)) if window.rate else position


async def blocks(
    window: Window, gaps: Gaps, digest: Callable[[int, Floats], Digest]
) -> AsyncIterator[Digest]:
    """`digest` is given each block's position and its rows, in a thread. Gaps are NaN."""
    reached = window.first
    async for entries in window.entries():
        for group in groups_of(entries):
            for start in range(reached, group[0].start, ROWS_A_BLOCK):
                yield await run_in_threadpool(
                    digest, start, _blank(window, start, min(start + ROWS_A_BLOCK, group[0].start))
                )
            yield await rebuild(window, group, gaps, digest)
            reached = group[-1].stop
    for start in range(reached, window.stop, ROWS_A_BLOCK):
        yield await run_in_threadpool(
            digest, start, _blank(window, start, min(start + ROWS_A_BLOCK, window.stop))
        )


def groups_of(entries: list[Entry]) -> Iterator[list[Entry]]:
    group: list[Entry] = []
    for start, channels in groupby(entries, lambda entry: entry.start):
        if group and (start - group[0].start >= ROWS_A_BLOCK or len(group) >= _MOST_FRAMES_A_BLOCK):
            yield group
            group = []
        group += channels
    if group:
        yield group


async def rebuild(
    window: Window, group: list[Entry], gaps: Gaps, digest: Callable[[int, Floats], Digest]
) -> Digest:
    service, good = window.service, [entry for entry in group if entry.verdict == "ok"]
    first, stop = max(group[0].start, window.first), min(group[-1].stop, window.stop)

    def assemble(jobs: dict[Entry, Record | None]) -> Digest:
        block = _blank(window, first, stop)
        for entry in group:
            job, verdict = jobs.get(entry), entry.verdict
            if job and job["arrays:0"]:
                signal = Outcome(job["summary:0"], job["arrays:0"]).read_samples(
                    JobSettings.load(job["settings"]), FrameHeader.load(job["frame:0"])
                )
                kept = _resampled(signal, entry.length)[max(first - entry.start, 0) : stop - entry.start]
                block[max(entry.start - first, 0) :, entry.column][: len(kept)] = kept
            elif verdict == "ok":  # it has just expired
                verdict = "missing"
            gaps.note(entry, verdict)
        return digest(first, block)

    with service.link.bulk.releasing():
        if max(entry.length for entry in group) > 2 * ROWS_A_BLOCK:
            await service.link.bulk.acquire()
        jobs = await window.stored(good, ("settings", "frame:0", "summary:0", "arrays:0"))
        return await run_in_threadpool(assemble, dict(zip(good, jobs, strict=True)))


def _resampled(signal: Floats, length: int) -> Floats:
    """The same cosines, at so many points. Those too fast for the points are left out, not aliased."""
    if length == len(signal):
        return signal
    return np.asarray(scipy.fft.idct(scipy.fft.dct(signal, norm="forward"), n=length, norm="forward"))


def _blank(window: Window, start: int, stop: int) -> Floats:
    return np.full((stop - start, len(window.channels)), np.nan)
