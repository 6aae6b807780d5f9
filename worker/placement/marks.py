"""The facts that are kept about when frames were taken, and the stretches that are made of them."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

UNKNOWN_DURATION = 0.01
"""Seconds. Without a sample rate, time gives only the order, so any short length will do."""
_WHOLE_SECOND = 0.999
_ARRIVAL_JITTER = 2.0


class Mark(NamedTuple):
    """What is known of one position of a run. Times are Unix seconds."""

    run: str
    position: int
    stamp: float | None
    """When its first sample was taken, by the device's clock."""
    heard: float
    """When it arrived. Infinite in a mark that only corrects `n`."""
    n: int
    rate: float | None
    """The device's `sample_rate` when it arrived."""
    between: int = 0
    """How many marks were dropped since the one before, because the line between the two gives them."""


class Stretch(NamedTuple):
    """Evenly spaced frames of one run: the one at position k starts at start + (k − first) · period."""

    start: float
    period: float
    duration: float
    """Of one frame. Where it is less than the period, the rest is dead time."""
    marks: list[Mark]

    @property
    def run(self) -> str:
        return self.marks[0].run

    @property
    def first(self) -> int:
        return self.marks[0].position

    @property
    def last(self) -> int:
        return self.marks[-1].position

    @property
    def n(self) -> int:
        return self.marks[0].n

    @property
    def length(self) -> float:
        return (self.last - self.first) * self.period + self.duration

    @property
    def stop(self) -> float:
        return self.start + self.length

    @property
    def tolerance(self) -> float:
        return tolerance(self.duration, self.marks[0].stamp)

    def start_of(self, position: int) -> float:
        return self.start + (position - self.first) * self.period

    def position_at(self, time: float) -> int:
        """Of the last frame that starts by then, or else the first."""
        return min(self.first + max(math.floor((time - self.start) / self.period), 0), self.last)


def tolerance(duration: float, stamp: float | None) -> float:
    """The longest pause that is taken for jitter. A stamp may be cut to a whole second.

    Arrivals scatter more, since a frame's packets may be spread over the time of the next.
    """
    if stamp is None:
        return max(0.75 * duration, _ARRIVAL_JITTER)
    return max(duration / 4, _WHOLE_SECOND * (stamp % 1 == 0))


def merged(kept: list[Mark], new: Iterable[Mark]) -> list[Mark]:
    """One run's marks in order, one for each position. Its channels share that one."""
    marks = list(kept)
    for mark in new:
        marks = restored(marks, range(mark.position - 1, mark.position + 2))
        at = bisect_left(marks, mark.position, key=lambda each: each.position)
        if at < len(marks) and (old := marks[at]).position == mark.position:
            facts = {"stamp": mark.stamp or old.stamp, "heard": min(old.heard, mark.heard)}
            marks[at] = old._replace(**facts, n=mark.n)  # type: ignore[arg-type]
        elif mark.heard < math.inf:
            marks.insert(at, mark)
    return marks


def restored(marks: list[Mark], positions: Iterable[int]) -> list[Mark]:
    """With a mark again at each of these positions that lies among dropped ones."""
    for position in positions:
        at = bisect_left(marks, position, key=lambda each: each.position)
        if 0 < at < len(marks) and marks[at].between and marks[at].position > position:
            marks = [*marks[:at], *split_at(marks[at - 1], marks[at], position), *marks[at + 1 :]]
    return marks


def split_at(before: Mark, after: Mark, position: int) -> tuple[Mark, Mark]:
    """A mark on the line between two, and `after` as it then is."""
    share = (position - before.position) / (after.position - before.position)

    def dropped(first: int, last: int) -> int:
        return math.ceil(after.between * (last - first - 1) / (after.position - before.position - 1))

    stamp = before.stamp and after.stamp and before.stamp + share * (after.stamp - before.stamp)
    heard = before.heard + share * (after.heard - before.heard)
    inner = before._replace(position=position, stamp=stamp, heard=heard)
    return (
        inner._replace(between=dropped(before.position, position)),
        after._replace(between=dropped(position, after.position)),
    )
