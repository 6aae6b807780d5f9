"""Which columns of a file are signals, and which one the user means."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError, quoted
from core.files.text.moments import Dates

_CLOCK_NAME = re.compile(
    r"\W*(t|t_\w{1,3}|ts|time\w*|\w*timestamp\w*|\w+_time|uptime\w*|zeit\w*|temps|tiempo|tempo|elapsed\w*|epoch\w*|"
    r"date\w*|millis\w*|micros|sec\w*|sekunden|minutes|hours|[mun]?s|index|idx|sequence|seq|x_value|"
    r"sample[ _]?(no|nr|number|index)|sample(?= #)|row|nr?|no)\b",
    re.IGNORECASE,
)
_LISTED, _FEWEST_WRAPPED = 12, 4
_NEARLY_EMPTY = 0.05
"""A column that is filled less than this holds settings or events, if another is full."""


def is_clock_name(name: str) -> bool:
    return _CLOCK_NAME.match(name) is not None


@dataclass(frozen=True)
class Column:
    """A column, channel or variable. `number` counts from 1; `labels` are its name, then its units."""

    number: int
    values: Floats = field(repr=False)
    labels: list[str] = field(default_factory=list)
    dates: Dates | None = None
    """For a column of dates or times of day, whose values are then seconds."""
    sample_rate: float | None = None
    """Where each channel has its own."""
    is_setting: bool = False
    """A constant that each line of a log repeats, such as an id."""
    is_row: bool = False
    """Of an array that is wider than it is tall."""
    notes: tuple[str, ...] = ()
    flaw: str | None = None
    """Why it cannot be the signal. That is an error only if it is taken."""

    def __str__(self) -> str:
        return f"{self.number} ({quoted(self.labels[0])})" if self.labels else str(self.number)

    @property
    def is_named_as_clock(self) -> bool:
        return self.dates is not None or any(map(is_clock_name, self.labels))

    @cached_property
    def is_clock(self) -> bool:
        """A time or an index: named as one and mostly rising, or rising at a steady pace."""
        steps = np.diff(self.values[np.isfinite(self.values)])
        if self.dates or len(steps) == 0:
            return self.dates is not None
        if self.is_named_as_clock:
            return bool(np.mean(steps >= 0) > 0.9 and (steps > 0).any())
        usual = float(np.median(steps))
        return usual > 0 and bool(np.all(steps >= 0) and np.mean(np.abs(steps - usual) < usual / 2) > 0.9)


def signals_among(columns: list[Column]) -> list[Column]:
    # Beside a column that is named as the time, a named ramp is a signal too.
    timed = any(column.is_named_as_clock and column.is_clock and not column.dates for column in columns)
    found = [c for c in columns if not c.is_clock or (timed and c.labels and not c.is_named_as_clock)]
    # A lone ramp is a signal, unless its name says that it is the time.
    varying = [column for column in found if not column.is_setting]
    filled = [np.count_nonzero(np.isfinite(each.values)) / max(len(each.values), 1) for each in varying]
    varying = [
        each for each, share in zip(varying, filled, strict=True) if share >= _NEARLY_EMPTY * max(filled)
    ]
    return varying or found or [column for column in columns if not column.is_named_as_clock]


def choose(columns: list[Column], wanted: str | None, noun: str) -> Column:
    others = ""
    if wanted is None:
        candidates = signals_among(columns)
        trouble = f"{'more than one' if candidates else 'no'} {noun} looks like the signal"
        others = ". --all-columns takes them all" if candidates else ""
        if len(candidates) >= _FEWEST_WRAPPED and not candidates[0].labels:
            others += ", and --wrapped reads one signal row after row"
    else:
        name, numeric = wanted.strip().casefold(), [column for column in columns if not column.dates]
        named = [column for column in numeric if name in map(str.casefold, column.labels)]
        numbered = [column for column in numeric if name.removeprefix("#") == str(column.number)]
        # An oscilloscope's channel 2 is its third column. But pandas' 0, 1, 2 are no names.
        only_count = any(column.labels[:1] == ["0"] for column in columns)
        candidates = (numbered or named) if only_count else (named or numbered)
        trouble = f"{'more than one' if candidates else 'no'} {noun} of numbers is called {quoted(wanted)}"
    if len(candidates) == 1:
        return candidates[0]
    offered = candidates or columns
    listed = ", ".join(map(str, offered[:_LISTED])) + (", …" if len(offered) > _LISTED else "")
    raise InvalidInputError(
        f"{trouble}; choose with --column, by number or name: {listed}{others}", field="column"
    )
