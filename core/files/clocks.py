"""What a time column says: its unit, its sample rate, and where it jumps. A rate is right or absent."""

import re

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.files.columns import Column

_SECONDS_PER_UNIT = {
    r"ms|msecs?|millis(ec|econds?)?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros(ec|econds?)?": 1e-6,
    r"ns|nanos(econds?)?": 1e-9,
    r"ps|picoseconds?": 1e-12,
    r"s|secs?|seconds?|sekunden": 1.0,
    r"min|mins|minutes?|minuten": 60.0,
    r"h|hrs?|hours?|stunden": 3600.0,
    r"days?|tage": 86400.0,
}
_UNIX_TIMES = (9.5e8, 4.1e9)
"""The years 2000 to 2100, by which a stamp with no unit gives its own away."""
_FEWEST_BURSTS, _LONGEST_BURST = 3, 100
_LATE_PAIR = 2.25
"""Two steps, in usual ones. With a sample lost between them they would make 3."""


def seconds_in(unit: str) -> float | None:
    return next(
        (size for names, size in _SECONDS_PER_UNIT.items() if re.fullmatch(names, unit.lower())), None
    )


def unit_of(clock: Column) -> float | None:
    """The seconds in one of its units."""
    if clock.dates:
        return 1.0 if clock.dates.is_in_seconds else None
    labels = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", " ".join(clock.labels))
    # The s in m/s is no unit of time, but the one in t/s is. And mS is a conductance.
    labels = (
        labels.replace("/", " ")
        if clock.is_named_as_clock
        else re.sub(r"\w*/\w*|\b[mµμun]?[SH]\b", "", labels)
    )
    if named := {size for word in re.findall(r"[^\W_]+", labels) if (size := seconds_in(word))}:
        factor = re.search(r"[\[(]\s*[x×*]?\s*(\d+\.?\d*(e-?\d\d?)?) ?[^\W\d]+\s*[\])]", labels)
        return named.pop() * (float(factor[1]) if factor else 1) or None if len(named) == 1 else None
    usual = float(np.nanmedian(clock.values)) * clock.is_named_as_clock
    return next(
        (size for size in (1.0, 1e-3, 1e-6, 1e-9) if _UNIX_TIMES[0] < usual * size < _UNIX_TIMES[1]), None
    )


def sample_rate(clock: Column) -> float | None:
    """In hertz, if the unit is known and the stamps do not come in bursts."""
    steps = np.diff(clock.values)
    ticks = np.flatnonzero(steps > 0)
    if (unit := unit_of(clock)) is None or len(ticks) == 0 or comes_in_bursts(clock):
        return None
    if np.mean(steps == 0) > 0.25:  # a coarse clock: its first and last ticks are only partly seen
        steps = steps[ticks[0] + 1 : ticks[-1] + 1]
    regular = steps[np.isfinite(steps) & ~_are_jumps(steps)]
    if not regular.any():
        return None
    # Large stamps have few digits left for their differences.
    noise = np.spacing(np.nanmax(np.abs(clock.values))) / regular.sum()
    return float(f"{1 / (unit * regular.mean()):.{int(np.clip(-np.log10(noise) - 1, 3, 9))}g}")


def comes_in_bursts(clock: Column) -> bool:
    """A buffer that is stamped as it empties looks just like a logger that records now and then."""
    steps = np.diff(clock.values)
    pauses = np.flatnonzero(_are_jumps(steps) & (steps > 0))
    if len(pauses) < _FEWEST_BURSTS:
        return False
    lengths, share = np.diff(pauses), steps[pauses].sum() / steps[steps > 0].sum()
    is_even = lengths.std() < 0.25 * lengths.mean() and len(steps) < (len(pauses) + 2) * lengths.mean()
    return bool(share > 0.1 and (is_even or (share > 0.5 and np.median(lengths) < _LONGEST_BURST)))


def jumps(clock: Column) -> list[int]:
    """The samples before which time runs backwards, or skips ahead by well over its usual step."""
    return [int(at) + 1 for at in np.flatnonzero(_are_jumps(np.diff(clock.values)))]


def _are_jumps(steps: Floats) -> NDArray[np.bool_]:
    if not (forward := steps[steps > 0]).size:
        return np.asarray(steps < 0)
    # Rounded times step unevenly, as 1, 1, 2 ms at 750 Hz, so the usual step is a long one.
    usual = np.percentile(forward, 97, method="lower")
    is_long = steps > min(1.75 * usual, 4 * (median := np.median(forward)))
    # A stamp that was only read late is made up for by the next step.
    is_made_up = steps + np.append(steps[1:], np.inf).clip(0) <= _LATE_PAIR * median
    return np.asarray((steps < 0) | (is_long & ~is_made_up))
