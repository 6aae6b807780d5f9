"""Which column of a file is the signal, and what its time column says."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.errors import InvalidInputError, quoted

_CLOCK_NAME = re.compile(
    r"\W*(t|time\w*|\w*timestamp\w*|zeit\w*|temps|tiempo|tempo|elapsed\w*|epoch|date\w*|millis\w*|micros|"
    r"sec\w*|sekunden|[mun]?s|index|idx|sequence|seq|sample[ _]?(no|nr|number|index)|row|nr?|no)\b",
    re.IGNORECASE,
)
_SECONDS_PER_UNIT = {
    r"s|secs?|seconds?|sekunden": 1.0,
    r"ms|msec|millis(econds?)?": 1e-3,
    r"[uµμ]s|usec|micros(econds?)?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
}
_LISTED = 12


@dataclass(frozen=True)
class Column:
    """A column, channel or variable. `number` counts from 1; `labels` are its name, then its units."""

    number: int
    values: Floats = field(repr=False)
    labels: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.number} ({quoted(self.labels[0])})" if self.labels else str(self.number)

    @property
    def is_named_as_clock(self) -> bool:
        return any(map(_CLOCK_NAME.match, self.labels))

    @property
    def is_clock(self) -> bool:
        """A time or an index: named as one and mostly rising, or rising at a steady pace."""
        steps = np.diff(self.values[np.isfinite(self.values)])
        if len(steps) == 0:
            return False
        if self.is_named_as_clock:
            return bool(np.mean(steps >= 0) > 0.9 and (steps > 0).any())
        usual = float(np.median(steps))
        return usual > 0 and bool(np.all(steps >= 0) and np.mean(np.abs(steps - usual) < usual / 2) > 0.9)


def choose(columns: list[Column], wanted: str | None, noun: str) -> Column:
    if wanted is None:
        # Beside a column that is named as the time, a named ramp is a signal too.
        timed = any(column.is_named_as_clock and column.is_clock for column in columns)
        candidates = [
            c for c in columns if not c.is_clock or (timed and c.labels and not c.is_named_as_clock)
        ]
        # A lone ramp is a signal, unless its name says that it is the time.
        candidates = candidates or [column for column in columns if not column.is_named_as_clock]
        trouble = f"{'more than one' if candidates else 'no'} {noun} looks like the signal"
    else:
        name = wanted.strip().casefold()
        candidates = [column for column in columns if name == str(column.number)]
        candidates = candidates or [column for column in columns if name in map(str.casefold, column.labels)]
        trouble = f"{'more than one' if candidates else 'no'} {noun} of numbers is called {quoted(wanted)}"
    if len(candidates) == 1:
        return candidates[0]
    offered = candidates or columns
    listed = ", ".join(map(str, offered[:_LISTED])) + (", …" if len(offered) > _LISTED else "")
    raise InvalidInputError(f"{trouble}; choose with --column, by number or name: {listed}", field="column")


def sample_rate(clock: Column) -> float | None:
    """In hertz, if the column's labels give its unit."""
    words = re.findall(r"[^\W_]+", " ".join(clock.labels).lower())
    steps = np.diff(clock.values)
    regular = steps[np.isfinite(steps) & ~_are_jumps(steps)]
    for names, seconds in _SECONDS_PER_UNIT.items():
        if regular.any() and any(re.fullmatch(names, word) for word in words):
            return float(f"{1 / (seconds * regular.mean()):.9g}")
    return None


def jumps(clock: Column) -> list[int]:
    """The samples before which time runs backwards, or skips ahead by well over its usual step."""
    return [int(at) + 1 for at in np.flatnonzero(_are_jumps(np.diff(clock.values)))]


def _are_jumps(steps: Floats) -> NDArray[np.bool_]:
    # Rounded times step unevenly, as 1, 1, 2 ms at 750 Hz, so the usual step is a long one.
    usual = np.percentile(steps[steps > 0], 97, method="lower") if (steps > 0).any() else np.inf
    return np.asarray((steps < 0) | (steps > 1.75 * usual))
