"""NumPy's .npy. The shape is read from the header, so limits hold before any data is."""

import math
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.errors import InvalidInputError, quoted
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, check_count, check_numbers, columns_of
from core.files.framing import Outline
from core.files.variables import Variables, fields_of


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is stored column by column, and the type."""
    major, _ = np.lib.format.read_magic(file)
    return (np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0)(file)


def read_npy(path: Path, may_be_records: bool = False) -> NDArray[Any]:
    """The array is mapped, not loaded."""
    with path.open("rb") as file:
        try:
            shape, fortran_order, dtype = read_header(file)
        except (ValueError, TypeError, SyntaxError, TokenError):
            raise InvalidInputError("the .npy header is damaged") from None
        start = file.tell()
    if dtype.hasobject:
        raise InvalidInputError("the .npy file holds pickled objects, which are never opened; save numbers")
    if not (may_be_records and dtype.names):
        check_numbers(dtype)
    promised, present = math.prod(shape) * dtype.itemsize, path.stat().st_size - start
    if promised != present or min(shape, default=1) < 0:
        raise InvalidInputError(
            f"the .npy header promises shape {quoted(shape)} in {promised} bytes, but {present} follow it"
        )
    if present == 0:
        raise InvalidInputError(f"the array has shape {quoted(shape)}, and so no entries")
    return np.memmap(path, dtype, "r", start, shape, "F" if fortran_order else "C")


def read_signals(path: Path, hints: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    check_count((array := read_npy(path, may_be_records=True)).size, most_numbers)
    if not array.dtype.names:
        return Signals(columns_of(array))
    shapes, others = fields_of("", array.shape, array.dtype)
    return Variables(shapes, array.__getitem__, others).signals(most_numbers, hints.wanted)


def read_matrix(path: Path, _: Hints, __: Limits) -> NDArray[Any]:
    return read_npy(path)


def write(path: Path, samples: Floats, _: Outline) -> None:
    with path.open("wb") as file:
        np.save(file, samples)
