"""Stretches as rows of one evenly spaced table, which is what every format holds."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from onebit_protocol.packets import SEQUENCES
from worker.placement.marks import Stretch

_TIME_RESOLUTION = 1e-6
"""A Unix time is good only to a few tenths of a microsecond."""


class Held(NamedTuple):
    """A stretch, and the first and last position of it that is still stored."""

    stretch: Stretch
    first: int
    last: int

    @property
    def start(self) -> float:
        return self.stretch.start_of(self.first)

    @property
    def stop(self) -> float:
        return self.stretch.start_of(self.last) + self.stretch.duration


class Rows(NamedTuple):
    """Where the frames `first` to `last` of a run lie in the table."""

    run: str
    first: int
    last: int
    zero: float
    """The row of the position `base`. That may have expired, and the others keep their rows."""
    base: int
    step: float
    """Rows from one frame to the next."""
    duty: float = 1.0
    """The share of a step that a frame fills."""

    @property
    def start(self) -> int:
        return self.start_of(self.first)

    @property
    def stop(self) -> int:
        return self.stop_of(self.last)

    def start_of(self, position: int) -> int:
        return math.floor(self.zero + (position - self.base) * self.step + 0.5)

    def stop_of(self, position: int) -> int:
        if self.duty == 1:
            return self.start_of(position + 1)
        return min(self.start_of(position) + round(self.duty * self.step), self.start_of(position + 1))

    def extent_of(self, position: int) -> tuple[int, int]:
        """Its first row, and how many it has. At a much lower rate than its own, that may be none."""
        return (start := self.start_of(position)), self.stop_of(position) - start

    def position_at(self, row: int) -> int:
        """Of the last frame that starts by that row, or else the first."""
        position = self.base + math.floor((row + 0.5 - self.zero) / self.step)
        position += (self.start_of(position + 1) <= row) - (self.start_of(position) > row)
        return min(max(position, self.first), self.last)


def by_time(held: Iterable[Held], rate: float, origin: float) -> list[Rows]:
    """Row r is the time origin + r / rate."""
    table: list[Rows] = []
    reached, reached_at = -math.inf, -math.inf
    for each in held:
        stretch, first, last = each
        zero, step = float(round((stretch.start - origin) * rate)), stretch.period * rate
        skipped, duty = (first - stretch.first) * step, stretch.duration / stretch.period
        # One that follows on keeps the fraction of a row, which would otherwise add up, or open a gap.
        if each.start < reached_at + _TIME_RESOLUTION or zero + skipped < reached + 0.5:
            zero = reached - skipped
        table.append(rows := Rows(stretch.run, first, last, zero, stretch.first, step, duty))
        reached = zero + (last + 1 - stretch.first) * step if duty == 1 else rows.stop
        reached_at = each.stop
    return table


def by_count(held: Iterable[Held]) -> list[Rows]:
    """Without a rate, rows count samples. They start with the run, and so stay as its old frames go."""
    table: list[Rows] = []
    for stretch, first, last in held:
        if not table:
            zero = (first - SEQUENCES * stretch.run.startswith("radio")) * stretch.n
        else:
            skipped = max(first - table[-1].last - 1, 0) * (stretch.run == table[-1].run)
            zero = table[-1].stop + skipped * stretch.n
        table.append(Rows(stretch.run, first, last, zero, first, stretch.n))
    return table


def first_row_from(time: float, held: Sequence[Held], table: Sequence[Rows]) -> int:
    """In a table by count: of the first frame that starts at that time or later."""
    at = bisect_left(held, time, key=lambda each: each.stretch.start_of(each.last) + _slack(each.stretch))
    if at == len(held):
        return table[-1].stop
    stretch, first, last = held[at]
    position = stretch.first + math.ceil((time - _slack(stretch) - stretch.start) / stretch.period)
    return table[at].start_of(min(max(position, first), last))


def _slack(stretch: Stretch) -> float:
    """So that a frame is found by its own stamp, which its line gives only nearly."""
    return min(stretch.tolerance, stretch.period / 2) if stretch.marks[0].stamp else 0.0


def row_at(time: float, rate: float, origin: float) -> float:
    return (time - origin - min(_TIME_RESOLUTION, 0.4 / rate)) * rate
