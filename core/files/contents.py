"""What a format's reader is told, and what it gives back."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.errors import InvalidInputError, TooLargeError, quoted
from core.files.columns import Column
from core.files.text.cells import DecimalMark


class Hints(NamedTuple):
    """What a user may say to settle a doubt: the column, channel or variable, and the decimal mark."""

    wanted: str | None = None
    decimal: DecimalMark | None = None


@dataclass(frozen=True)
class Signals:
    columns: list[Column]
    noun: str = "column"
    """What the format calls one of them."""
    sample_rate: float | None = None
    wav_bits: int | None = None
    notes: tuple[str, ...] = ()
    preferred: str | None = None
    """The one to take if the user names none."""


class Limits(NamedTuple):
    m: int
    n: int
    entries: int

    def check(self, shape: tuple[int, ...]) -> None:
        if len(shape) != 2 or 0 in shape:
            raise InvalidInputError(
                f"the matrix has shape {quoted(shape)}, but must have m rows and n columns"
            )
        if shape[0] > self.m or shape[1] > self.n or math.prod(shape) > self.entries:
            raise TooLargeError(
                f"the matrix is {shape[0]} × {shape[1]}, but the limits are {self.m} rows, {self.n} columns "
                f"and {self.entries} entries"
            )


def series_of(array: NDArray[Any]) -> Floats:
    """A row for each signal. Time runs along the array's longer side."""
    array = np.atleast_2d(np.squeeze(array))
    if array.ndim > 2:
        raise InvalidInputError(
            f"the array has shape {array.shape}, but a recording has one or two dimensions"
        )
    return np.array(array.T if array.shape[0] >= array.shape[1] else array, float)


def check_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise InvalidInputError(f"the array holds {quoted(str(dtype))}, but must hold real numbers")
