"""Numbers that loggers write in place of a sample. One of them, taken as it is, drowns a whole frame."""

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats

_OVERLOAD = 9e36
"""SCPI instruments write 9.9e37, and netCDF 9.97e36. No measurement is so large."""
_NINES = [10.0**digits - less for digits in range(3, 10) for less in (1, 0.1, 0.01)] + [999.25]
_FULL_SCALES = [2.0**bits - less for bits in (15, 16, 23, 31, 32) for less in (0, 1)]
_SUSPECTS = np.array([*_NINES, *_FULL_SCALES, 1e10, 1e20, 1e30])
_FAR = 3
"""How far from the other samples a suspect must lie, in units of their whole range."""


def blank_marks(values: Floats, marks: tuple[float, ...]) -> tuple[Floats, list[str]]:
    """The samples with NaN for each mark, and notes on those and on what may be marks."""
    samples, notes = np.where(np.isfinite(values), values, np.nan), []
    overloads = np.abs(samples) > _OVERLOAD
    found = [np.isclose(samples, mark, rtol=1e-7, atol=0) for mark in marks]
    for places in (*found, overloads * (2 * overloads.sum() < len(samples))):
        if places.any():
            notes.append(f"Took {samples[places.argmax()]:.10g} for a missing sample, {_where(places)}.")
            samples[places] = np.nan
    suspect = np.isin(np.minimum(np.abs(samples), _OVERLOAD).astype(np.float32), _SUSPECTS.astype(np.float32))
    rest = samples[~suspect & ~np.isnan(samples)]
    for value in np.unique(samples[suspect]) if rest.size else ():
        if max(value - rest.max(), rest.min() - value) > _FAR * np.ptp(rest):
            notes.append(
                f"{value:.10g} lies far from every other value, {_where(samples == value)}, and was kept. "
                f"If it marks a missing sample, give --missing {value:.10g}."
            )
    return samples, notes


def _where(places: NDArray[np.bool_]) -> str:
    return f"at sample {places.argmax()}" + f" and {places.sum() - 1} more" * bool(places.sum() > 1)
