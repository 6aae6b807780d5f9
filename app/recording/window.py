"""The stretch of a recording that a request asks for, and the frames in it."""

import math
from bisect import bisect_left
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

from app.recording.layout import Run, lay_out
from app.service import Service
from core.errors import InvalidInputError
from worker.store.devices import Device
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


@dataclass(frozen=True)
class Window:
    service: Service
    device: Device
    runs: list[Run]
    first: int
    stop: int
    channels: list[int]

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
        return cls(service, device, runs, first, max(stop, first), list(picked))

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
        return [run for run in self.runs if max(run.start, self.first) < min(run.stop, self.stop)]

    async def entries(self) -> AsyncIterator[list[Entry]]:
        """In order of position, some thousands at a time."""
        runs, columns = self.overlapping, {str(channel): at for at, channel in enumerate(self.channels)}
        spans = [
            Span(run.boot, _sequence_at(run, self.first), _sequence_at(run, self.stop - 1)) for run in runs
        ]
        gathered: list[Entry] = []
        async for index, stored in Timeline(self.service.link, self.device).entries(spans):
            zero, n = runs[index].start - runs[index].first * runs[index].n, runs[index].n
            gathered += [
                Entry(zero + int(sequence) * n, n, columns[channel], job_id, verdict, low, high)
                for _, sequence, channel, job_id, _, verdict, low, high in stored
                if channel in columns
            ]
            if len(gathered) >= 1000:
                yield gathered
                gathered = []
        yield gathered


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
