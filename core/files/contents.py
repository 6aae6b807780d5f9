"""What a format's reader is told, and what it gives back."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.errors import InvalidInputError, ProblemError, TooLargeError, quoted
from core.files.columns import Column
from core.files.text.cells import DecimalMark, Delimiter

MOST_BYTES = 1 << 30
"""What a packed file may inflate to, and what the numbers in one may take as float64."""
MOST_NUMBERS = MOST_BYTES // 8
_NUMBERS_FOR_ANY_FILE = 1 << 24
"""However well it packs. Reading so many takes about a second."""
_NUMBERS_A_BYTE = 16
"""Half a bit each. Measured samples pack to several bits, and only constants and gaps to less."""


class Hints(NamedTuple):
    """What a user may say to settle a doubt. Each has a flag in every command that reads a file."""

    wanted: str | None = None
    """The column, channel or variable."""
    decimal: DecimalMark | None = None
    delimiter: Delimiter | None = None
    first_line: int | None = None
    sheet: str | None = None
    wrapped: bool = False
    missing: tuple[float, ...] = ()
    rows: str | None = None
    """The tag of the rows to take, where several signals take turns; or "all"."""
    progress: Callable[[float], object] = lambda share: None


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
    unread: str | None = None
    """A cell with digits, from a column that is not one of numbers."""
    shape: tuple[int, int] | None = None
    """Of a picture, whose channels the columns are."""


class Limits(NamedTuple):
    m: int
    n: int
    entries: int
    allowance: int = MOST_NUMBERS
    """Numbers that the file may hold besides the matrix."""

    def check(self, shape: tuple[int, ...], is_complex: bool = False) -> None:
        if len(shape) != 2 or 0 in shape:
            raise InvalidInputError(
                f"the matrix has shape {quoted(shape)}, but must have m rows and n columns"
            )
        parts = 1 + is_complex  # a worker holds each complex entry as a 2 × 2 block
        if (
            parts * shape[0] > self.m
            or parts * shape[1] > self.n
            or parts**2 * math.prod(shape) > self.entries
        ):
            raise TooLargeError(
                f"the {'complex ' * is_complex}matrix is {shape[0]} × {shape[1]}, but the limits are "
                f"{self.m // parts} rows, {self.n // parts} columns and {self.entries // parts**2} entries"
            )


def series_of(array: NDArray[Any]) -> Floats:
    """A row for each signal. Time runs along the array's longer side."""
    check_real(array.dtype)
    array = np.atleast_2d(np.squeeze(array))
    if array.ndim > 2:
        raise InvalidInputError(
            f"the array has shape {array.shape}, but a recording has one or two dimensions"
        )
    return np.array(array.T if array.shape[0] >= array.shape[1] else array, float)


def columns_of(array: NDArray[Any]) -> list[Column]:
    is_wide = np.squeeze(array).ndim == 2 and len(np.squeeze(array)) < np.squeeze(array).shape[1]
    return [Column(number, values, is_row=is_wide) for number, values in enumerate(series_of(array), 1)]


def check_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        held = "complex numbers" if dtype.kind == "c" else quoted(str(dtype))
        raise InvalidInputError(f"the array holds {held}, but must hold real numbers")


def check_numbers(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biufc":
        raise InvalidInputError(
            f"the array holds {quoted(str(dtype))}, but must hold real or complex numbers"
        )


def allowance(file_bytes: int) -> int:
    """How many numbers a file of this size may unpack to, so that its cost follows its size."""
    return min(max(_NUMBERS_A_BYTE * file_bytes, _NUMBERS_FOR_ANY_FILE), MOST_NUMBERS)


def check_count(count: int, most: int = MOST_NUMBERS, what: str = "the file holds") -> None:
    """From a file's header, before anything is unpacked."""
    if count > most:
        whose = " for a file of its size" * (most < MOST_NUMBERS)
        raise TooLargeError(f"{what} {count} numbers, but the limit{whose} is {most}")


@contextmanager
def blaming(kind: str) -> Iterator[None]:
    """No format's library has one error for a damaged file."""
    try:
        yield
    except (ProblemError, MemoryError):
        raise
    except Exception as error:
        raise InvalidInputError(f"the {kind} file is damaged or cut short; save or copy it again") from error
