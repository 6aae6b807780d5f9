"""The stretch of a recording that a request asks for, and the frames in it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, Self, TypeAlias

from app.recording.archived import Archived
from app.recording.layout import Run, lay_out
from app.service import Service
from core.errors import InvalidInputError
from worker.archive.catalogue import next_piece
from worker.store.connection import Record
from worker.store.devices import Device
from worker.store.schema import check_format, key
from worker.store.timeline import Span, Timeline, channel_of, seconds_of

Edge: TypeAlias = str | float | None
"""An RFC 3339 time, or a number: Unix seconds, or without a sample rate a position."""


class Entry(NamedTuple):
    start: int
    n: int
    column: int
    job_id: str
    verdict: str
    low: str
    high: str
    boot: str
    sequence: int
    is_archived: bool = False


@dataclass(frozen=True)
class Window:
    service: Service
    device: Device
    runs: list[Run]
    first: int
    stop: int
    channels: list[int]
    archived: Archived

    @classmethod
    async def open(
        cls, service: Service, device: Device, start: Edge, end: Edge, channels: list[str]
    ) -> Self:
        timeline, rate = Timeline(service.link, device), device.sample_rate
        boots = await timeline.boots()
        needs_times = rate or len(boots) > 1 or isinstance(start, str) or isinstance(end, str)
        runs = lay_out(boots, await timeline.anchors() if needs_times else {}, rate)
        if type(start) is type(end) and start is not None and _number(start) > _number(end):
            raise InvalidInputError("from is later than to", field="from")
        least, most = (runs[0].start, runs[-1].stop) if runs else (0, 0)
        first, stop = (
            default
            if edge is None or not runs
            else math.ceil(min(max(_position(edge, runs, rate), least), most))
            for edge, default in ((start, least), (end, most))
        )
        names = [
            name for given in channels for name in ([given] if given in device.channels else given.split(","))
        ]
        picked = dict.fromkeys(channel_of(device, name) for name in names) or range(
            max(len(device.channels), 1)
        )
        window = cls(
            service, device, runs, first, max(stop, first), list(picked), Archived(service, device.id)
        )
        if device.counts["archived"] and await window.archived.refresh():
            await window.archived.probe(window.spans_by_boot(window.first, window.stop))
        return window

    def __len__(self) -> int:
        return self.stop - self.first

    @property
    def names(self) -> list[str]:
        return [(self.device.channels or ["signal"])[channel] for channel in self.channels]

    def time_of(self, position: float) -> float:
        """Unix seconds, or without a sample rate the position itself."""
        rate = self.device.sample_rate
        return self.runs[0].began + position / rate if rate and self.runs else position

    @property
    def overlapping(self) -> list[Run]:
        return self._runs_between(self.first, self.stop)

    def spans_by_boot(self, first: int, stop: int) -> list[Span]:
        """Between two positions, with neighbouring runs of one boot as one."""
        groups = [list(group) for _, group in groupby(self._runs_between(first, stop), lambda run: run.boot)]
        return [
            Span(each[0].boot, _sequence_at(each[0], first), _sequence_at(each[-1], stop - 1))
            for each in groups
        ]

    async def entries(self) -> AsyncIterator[list[Entry]]:
        """In order of position, some thousands at a time.

        Frames move only from Redis to the archive, so looking in that order misses none.
        """
        reached = self.first
        async for live, is_last in self.live_entries():
            stop, waiting = self.stop if is_last else live[-1].start + live[-1].n, live
            if self.device.archive_days or self.archived.catalogue:
                await self.archived.refresh()
            async for older in self._archived_entries(reached, stop):
                cut = bisect_right(waiting, older[-1].start, key=lambda entry: entry.start)
                merged = {(entry.start, entry.column): entry for entry in (*older, *waiting[:cut])}
                yield [merged[place] for place in sorted(merged)]
                waiting = waiting[cut:]
            yield waiting
            reached = stop

    async def stored(self, entries: list[Entry], fields: tuple[str, ...]) -> list[Record | None]:
        """These fields of each one's job, wherever it is by now."""
        live = [entry for entry in entries if not entry.is_archived]
        jobs = await self.service.link.read_all(
            [key("work", id=entry.job_id) for entry in live], ("format", *fields)
        )
        found = {entry: job for entry, job in zip(live, jobs, strict=True) if job["format"]}
        for job in found.values():
            check_format(job["format"])
        if len(found) < len(live):
            await self.archived.refresh()
        columns = [field.removesuffix(":0") for field in fields]
        for boot, group in groupby(
            (entry for entry in entries if entry not in found), lambda entry: entry.boot
        ):
            wanted = {(entry.sequence, self.channels[entry.column]): entry for entry in group}
            for row in await self.archived.read(Span(boot, min(wanted)[0], max(wanted)[0]), columns):
                if entry := wanted.get((row["position"], row["channel"])):
                    values = (
                        row[name].encode() if isinstance(row[name], str) else row[name] for name in columns
                    )
                    found[entry] = dict(zip(fields, values, strict=True))
        return list(map(found.get, entries))

    def _runs_between(self, first: int, stop: int) -> list[Run]:
        return [run for run in self.runs if max(run.start, first) < min(run.stop, stop)]

    @cached_property
    def _runs_by_boot(self) -> dict[str, list[Run]]:
        return {boot: list(runs) for boot, runs in groupby(sorted(self.runs), lambda run: run.boot)}

    async def _archived_entries(self, first: int, stop: int) -> AsyncIterator[list[Entry]]:
        columns = {channel: at for at, channel in enumerate(self.channels)}
        for span in self.spans_by_boot(first, stop) if self.archived.catalogue else ():
            runs = self._runs_by_boot[span.boot]
            while piece := next_piece(self.archived.files_of(span), span):
                entries = []
                for row in await self.archived.read(piece, ("job_id", "verdict", "low", "high")):
                    run = runs[bisect_right(runs, at := row["position"], key=lambda run: run.first) - 1]
                    outline = (
                        "" if row[name] is None else str(row[name]) for name in ("verdict", "low", "high")
                    )
                    if row["channel"] in columns:
                        place = run.start + (at - run.first) * run.n, run.n, columns[row["channel"]]
                        entries.append(Entry._make((*place, row["job_id"], *outline, span.boot, at, True)))
                if entries:
                    yield entries
                span = span._replace(first=piece.last + 1)

    async def live_entries(self) -> AsyncIterator[tuple[list[Entry], bool]]:
        """Those in Redis, and whether they are the last."""
        runs, columns = self.overlapping, {str(channel): at for at, channel in enumerate(self.channels)}
        spans = [
            Span(run.boot, _sequence_at(run, self.first), _sequence_at(run, self.stop - 1)) for run in runs
        ]
        gathered: list[Entry] = []
        async for index, stored in Timeline(self.service.link, self.device).entries(spans):
            zero, n = runs[index].start - runs[index].first * runs[index].n, runs[index].n
            gathered += [
                Entry(
                    zero + int(sequence) * n,
                    n,
                    columns[channel],
                    job_id,
                    verdict,
                    low,
                    high,
                    boot,
                    int(sequence),
                )
                for boot, sequence, channel, job_id, _, verdict, low, high in stored
                if channel in columns
            ]
            if len(gathered) >= 1000:
                yield gathered, False
                gathered = []
        yield gathered, True


def _number(edge: Edge) -> float:
    return seconds_of(edge) if isinstance(edge, str) else edge or 0.0


def _position(edge: str | float, runs: list[Run], rate: float | None) -> float:
    if rate:  # a Unix time is good only to a few tenths of a microsecond
        return (_number(edge) - runs[0].began - min(1e-6, 0.4 / rate)) * rate
    if isinstance(edge, float):
        return edge
    at = bisect_left(runs, seconds_of(edge), key=lambda run: run.began)
    return runs[at].start if at < len(runs) else runs[-1].stop


def _sequence_at(run: Run, position: int) -> int:
    return min(max(run.first + (position - run.start) // run.n, run.first), run.last)
