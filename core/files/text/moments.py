"""Dates and times of day in a column of text, as seconds, and the way back."""

import math
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from dateutil import parser

from core.arrays import Floats

DAY, ISO_DATE = 86400, "%Y-%m-%d"
_CLOCK = re.compile(
    r"(?<!\d)(\d{1,5}):(\d\d?)(?::(\d\d?))?(?:[.,](\d+)|:(\d{3})\b)? ?([AP]M)?"
    r"( ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?))?",
    re.IGNORECASE,
)
_LEAP_YEAR = datetime(2000, 1, 1)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])\d\d?\2(\d{1,4})")


@dataclass(frozen=True)
class Dates:
    """How a column of seconds is spelt as dates."""

    first_day: int
    """The ordinal of the day from whose start they count."""
    pattern: str
    """For strftime, and empty if there are only times of day."""
    has_clock: bool = True
    zone: str = ""
    is_in_seconds: bool = True
    """False for a bare 10:15, which may be hours and minutes or minutes and seconds."""
    wraps: bool = False

    def spell(self, seconds: float, decimals: int) -> str:
        if not self.is_in_seconds:
            return "{:02}:{:02}".format(*divmod(round(seconds) // 60, 60))
        whole, fraction = divmod(round(seconds * 10**decimals), 10**decimals)
        days, rest = divmod(whole, DAY) if self.pattern or self.wraps else (0, whole)
        day = date.fromordinal(min(max(self.first_day + days, 1), date.max.toordinal())).strftime(
            self.pattern
        )
        clock = f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}" + f".{fraction:0{decimals}}" * bool(
            decimals
        )
        return day + clock + self.zone if self.has_clock else day.strip()


class Moments:
    """Gathers a column. Days are read only at the end, when all of them can say which number is the month."""

    def __init__(self) -> None:
        self._days: dict[str, int] = {}
        self._day_of, self._seconds = array("i"), array("d")
        self._first: re.Match[str] | None = None

    def add(self, cell: str) -> None:
        day, seconds = cell, 0.0
        if clock := _CLOCK.search(cell):
            self._first = self._first or clock
            day, seconds = cell[: clock.start()], _seconds(clock) - _offset(clock) + _offset(self._first)
            if ":" not in (after := cell[clock.end() :]) and day[:1].isalpha():  # the year, in C's asctime
                day += after
        elif self._first or not cell.strip():
            seconds = math.nan
        self._day_of.append(self._days.setdefault(day, len(self._days)))
        self._seconds.append(seconds)

    def finish(self) -> tuple[Floats, Dates] | None:
        """None if the dates are in no spelling that is known."""
        texts = [text.strip(" \t\"'[](),").removesuffix("T").strip() for text in self._days]
        seconds, day_of, first = np.array(self._seconds), np.array(self._day_of), self._first
        zone = (first[7] or "") if first else ""
        if not any(texts):
            if not first:
                return None
            is_short = not first[3]  # 15:02.5 is minutes and seconds
            period = 3600 if is_short and first[4] else DAY
            steps = np.diff(seconds, prepend=seconds[0])
            wraps = np.cumsum((steps < -0.9 * period) & (seconds - steps < period))
            known = not is_short or bool(first[4] or first[6])
            return seconds + period * wraps * known, Dates(1, "", True, zone, known, bool(wraps[-1]))
        readings = [(days[day_of], pattern) for days, pattern in _readings(texts)]
        if not readings:
            return None
        days, pattern = min(readings, key=lambda reading: np.nansum(np.abs(np.diff(reading[0]))))
        joint = "T" if next(iter(self._days)).endswith("T") else " "
        start = int(np.nanmin(days))
        return (days - start) * DAY + seconds, Dates(start, pattern + joint, first is not None, zone)


def ends_with_its_time(cell: str) -> bool:
    """False for a time stamp that has readings after it."""
    clock = _CLOCK.search(cell)
    return not clock or not re.search(r"\d", re.sub(r"\b(?:UTC|GMT)\S*| 20\d\d\b", "", cell[clock.end() :]))


def _seconds(clock: re.Match[str]) -> float:
    first, second, third, decimals, milliseconds, half = clock.groups()[:6]
    fraction = float(f"0.{decimals or milliseconds or 0}")
    if third is None and decimals:
        return 60 * int(first) + int(second) + fraction
    hours = int(first) % 12 + 12 * (half[0] in "pP") if half else int(first)
    return 3600 * hours + 60 * int(second) + int(third or 0) + fraction


def _offset(clock: re.Match[str]) -> int:
    return int(f"{clock[8]}1") * (3600 * int(clock[9]) + 60 * int(clock[10] or 0)) if clock[8] else 0


def _readings(texts: list[str]) -> Iterator[tuple[Floats, str]]:
    """The days' ordinals under each order of day and month that suits them all, and its pattern."""
    if numeric := _NUMERIC_DATE.fullmatch(next(filter(None, texts))):
        year = "%Y" if len(numeric[3]) == 4 else "%y"
        orders = (
            [("%Y", "%m", "%d")]
            if len(numeric[1]) == 4
            else [("%d", "%m", year), ("%m", "%d", year), ("%y", "%m", "%d")]
        )
        for pattern in map(numeric[2].join, orders):
            with suppress(ValueError):
                yield (
                    np.array([datetime.strptime(t, pattern).toordinal() if t else np.nan for t in texts]),
                    pattern,
                )
        return
    with suppress(ValueError, OverflowError):
        days = [
            parser.parse(t, default=_LEAP_YEAR, ignoretz=True).toordinal() if t else np.nan for t in texts
        ]
        yield np.array(days), ISO_DATE if re.search(r"\d{4}|-\d\d$", texts[0]) else "%b %d"
