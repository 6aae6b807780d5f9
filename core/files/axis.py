"""A recording's own times, in few enough numbers to travel with it: straight lines between knots."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from core.arrays import Floats
from core.files.clocks import jumps, unit_of
from core.files.columns import Column
from core.files.text.moments import Dates

_MOST_KNOTS, _MOST_DECIMALS = 600, 15


@dataclass(frozen=True)
class Axis:
    name: str
    places: list[int]
    times: list[float]
    """At each of the places. In seconds, if the unit was known."""
    decimals: int
    dates: Dates | None = None

    def unless_overruled(self, own_rate: float | None, rate: float) -> Self | None:
        """A rate that the user gives replaces a bare count, and times that contradict it."""
        is_timed = self.dates is not None or self.name == "time_s"
        return self if is_timed and abs((own_rate or rate) / rate - 1) < 1e-3 else None

    def values(self, length: int) -> Floats:
        return np.round(np.interp(np.arange(length), self.places, self.times), self.decimals) + 0.0

    def spelt(self, length: int) -> Iterator[str]:
        for time in map(float, self.values(length)):
            yield self.dates.spell(time, self.decimals) if self.dates else repr(time).removesuffix(".0")


def trace(clock: Column) -> tuple[Axis, float]:
    """Also returns how far off the worst time will come back, if that is more than its last digit."""
    unit, known = unit_of(clock), np.flatnonzero(np.isfinite(clock.values))
    times = np.interp(np.arange(len(clock.values)), known, clock.values[known]) * (unit or 1)
    blur = 4 * np.spacing(np.abs(times).max())
    decimals = next(
        (d for d in range(_MOST_DECIMALS) if np.abs(np.round(times, d) - times).max() <= blur), _MOST_DECIMALS
    )
    edges = [at + side for at in jumps(clock)[: _MOST_KNOTS // 2 - 1] for side in (-1, 0)]
    places, tolerance = {0, len(times) - 1, *edges}, max(10.0**-decimals / 2, blur)
    worst = [_worst(times, *ends) for ends in pairwise(sorted(places))] or [(0.0, 0, 0, 0)]
    heapq.heapify(worst)
    while -worst[0][0] > tolerance and len(places) < _MOST_KNOTS:
        _, first, middle, last = worst[0]
        places.add(middle)
        heapq.heapreplace(worst, _worst(times, first, middle))
        heapq.heappush(worst, _worst(times, middle, last))
    label = clock.labels[0][:100] if clock.labels else "time" if clock.dates else "index"
    name, knots = "time_s" if unit and not clock.dates else label, sorted(places)
    axis = Axis(name, knots, np.round(times[knots], decimals).tolist(), decimals, clock.dates)
    return axis, -worst[0][0] if -worst[0][0] > 2 * tolerance else 0.0


def _worst(times: Floats, first: int, last: int) -> tuple[float, int, int, int]:
    """Minus the largest miss of one straight line, and where to split it."""
    misses = np.abs(times[first : last + 1] - np.linspace(times[first], times[last], last - first + 1))
    # Near enough is as good, and a split near the middle keeps the work linear.
    places = np.flatnonzero(misses >= 0.99 * misses.max())
    return -float(misses.max()), first, first + int(places[len(places) // 2]), last
