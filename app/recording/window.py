"""The part of a recording that a request asks for, and the frames in it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, Self, TypeAlias

from app.recording.archived import Archived
from app.schemas.devices import WindowQuery
from app.service import Service
from core.errors import InvalidInputError
from worker.archive.catalogue import next_piece
from worker.placement.grid import Held, Rows, by_count, by_time, first_row_from, row_at
from worker.store.connection import Record
from worker.store.devices import Device
from worker.store.devices.timeline import Span, Timeline, channel_of, seconds_of

Edge: TypeAlias = str | float | None
"""An RFC 3339 time, or a number: Unix seconds, or without a sample rate a row."""
ChooseRate: TypeAlias = Callable[[float, list[float]], float]
"""Is given the device's sample rate, and the durations that the frames have."""


class Entry(NamedTuple):
    start: int
    length: int
    """In rows. It differs from the frame's n if that was sampled at another rate."""
    column: int
    job_id: str
    verdict: str
    low: str
    high: str
    boot: str
    sequence: int
    is_archived: bool = False

    @property
    def stop(self) -> int:
        return self.start + self.length


@dataclass(frozen=True)
class Window:
    service: Service
    device: Device
    rate: float | None
    origin: float
    """The time of row 0."""
    runs: list[Rows]
    """Those that it overlaps, some beside them, and the recording's first and last."""
    first: int
    stop: int
    channels: list[int]
    archived: Archived

    @classmethod
    async def open(
        cls,
        service: Service,
        device: Device,
        query: WindowQuery,
        channels: list[int],
        choose_rate: ChooseRate,
    ) -> Self:
        """`channels` are taken unless the query names some."""
        edges, rate = (query.start, query.to), device.sample_rate
        start, end = (None if edge is None else _number(edge) for edge in edges)
        if type(edges[0]) is type(edges[1]) and start is not None and start > (end or 0):
            raise InvalidInputError("from is later than to", field="from")
        held = await service.stretches.between(device, *((start, end) if rate else (None, None)))
        origin = held[0].start if held else 0.0
        rate = rate and choose_rate(rate, [each.stretch.duration for each in held])
        runs = by_time(held, rate, origin) if rate else by_count(held)
        least, most = (runs[0].start, runs[-1].stop) if runs else (0, 0)
        first, stop = (
            default if edge is None else math.ceil(min(max(_row_of(edge, held, runs, rate), least), most))
            for edge, default in zip(edges, (least, most), strict=True)
        )
        picked, archived = _picked(device, query.channel) or channels, Archived(service, device)
        window = cls(service, device, rate, origin, runs, first, max(stop, first), picked, archived)
        if device.counts["archived"]:
            await archived.refresh()
            await archived.probe(window.spans_by_boot(window.first, window.stop))
        return window

    def __len__(self) -> int:
        return self.stop - self.first

    @property
    def names(self) -> list[str]:
        return [self.device.channel_names[channel] or "signal" for channel in self.channels]

    def time_of(self, row: float) -> float:
        """Unix seconds, or without a sample rate the row itself."""
        return self.origin + row / self.rate if self.rate and self.runs else row

    @property
    def overlapping(self) -> list[Rows]:
        return self._runs_between(self.first, self.stop)

    def spans_by_boot(self, first: int, stop: int) -> list[Span]:
        """Between two rows, with neighbouring runs of one boot as one."""
        groups = [list(group) for _, group in groupby(self._runs_between(first, stop), lambda rows: rows.run)]
        return [
            Span(each[0].run, _first_from(each[0], first), each[-1].position_at(stop - 1)) for each in groups
        ]

    async def entries(self) -> AsyncIterator[list[Entry]]:
        """In order of their rows, some thousands at a time.

        Frames move only from Redis to the archive, so looking in that order misses none.
        """
        reached = self.first
        async for live, is_last in self.live_entries():
            stop, waiting = self.stop if is_last else live[-1].stop, live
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
        jobs = await self.service.records.fields([entry.job_id for entry in live], fields)
        found = {entry: job for entry, job in zip(live, jobs, strict=True) if job}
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

    async def live_entries(self) -> AsyncIterator[tuple[list[Entry], bool]]:
        """Those in Redis, and whether they are the last."""
        runs, columns = self.overlapping, {str(channel): at for at, channel in enumerate(self.channels)}
        spans = [
            Span(rows.run, _first_from(rows, self.first), rows.position_at(self.stop - 1)) for rows in runs
        ]
        gathered: list[Entry] = []
        async for index, stored in Timeline(self.service.link, self.device).entries(spans):
            for boot, sequence, channel, job_id, _, verdict, low, high in stored:
                start, length = runs[index].extent_of(at := int(sequence))
                if length and channel in columns:
                    gathered.append(
                        Entry(start, length, columns[channel], job_id, verdict, low, high, boot, at)
                    )
            if len(gathered) >= 1000:
                yield gathered, False
                gathered = []
        yield gathered, True

    def _runs_between(self, first: int, stop: int) -> list[Rows]:
        begins = bisect_right(self.runs, first, key=lambda rows: rows.stop)
        return self.runs[begins : bisect_left(self.runs, stop, key=lambda rows: rows.start)] * (first < stop)

    @cached_property
    def _runs_by_boot(self) -> dict[str, list[Rows]]:
        return {boot: list(runs) for boot, runs in groupby(sorted(self.runs), lambda rows: rows.run)}

    async def _archived_entries(self, first: int, stop: int) -> AsyncIterator[list[Entry]]:
        columns = {channel: at for at, channel in enumerate(self.channels)}
        for span in self.spans_by_boot(first, stop) if self.archived.catalogue else ():
            runs = self._runs_by_boot[span.boot]
            while piece := next_piece(self.archived.files_of(span), span):
                entries = []
                for row in await self.archived.read(piece, ("job_id", "verdict", "low", "high")):
                    rows = runs[bisect_right(runs, at := row["position"], key=lambda rows: rows.first) - 1]
                    start, length = rows.extent_of(at)
                    synopsis = (
                        "" if row[name] is None else str(row[name]) for name in ("verdict", "low", "high")
                    )
                    if length and at <= rows.last and row["channel"] in columns:
                        place = start, length, columns[row["channel"]]
                        entries.append(Entry._make((*place, row["job_id"], *synopsis, span.boot, at, True)))
                if entries:
                    yield entries
                span = span._replace(first=piece.last + 1)


def _picked(device: Device, asked: list[str]) -> list[int]:
    names = [
        name for given in asked for name in ([given] if given in device.channel_names else given.split(","))
    ]
    return list(dict.fromkeys(channel_of(device, name, or_retired=True) for name in names))


def _number(edge: str | float) -> float:
    return seconds_of(edge) if isinstance(edge, str) else edge


def _row_of(edge: str | float, held: list[Held], runs: list[Rows], rate: float | None) -> float:
    if not runs:
        return 0
    if rate:
        return row_at(_number(edge), rate, held[0].start)
    return first_row_from(seconds_of(edge), held, runs) if isinstance(edge, str) else edge


def _first_from(rows: Rows, row: int) -> int:
    """The position of the first frame that reaches this row, which may lie in dead time."""
    position = rows.position_at(row)
    return position + (rows.stop_of(position) <= row)
