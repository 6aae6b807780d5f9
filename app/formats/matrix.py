"""Turns a matrix file into float64 rows and an id. `app.conversion` runs this as a process of its own."""

import hashlib
import json
import math
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.formats import identify
from app.formats.binary import list_mat, read_mat, read_npy
from app.formats.cells import Cell, DecimalMark
from app.formats.table import read_table
from core.errors import InvalidInputError, OneBitError, TooLargeError, quoted

_ENTRIES_AT_ONCE = 1 << 20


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


def read_matrix(
    path: Path, variable: str | None, decimal: DecimalMark | None, limits: Limits
) -> NDArray[Any]:
    kind = identify(path)
    if kind == "wav":
        raise InvalidInputError("the file is WAV, but a matrix must be .npy, .mat or CSV")
    if kind == "mat":
        shapes = list_mat(path)
        variable = _choose_variable(shapes, variable)
        limits.check(shapes[variable])
        return read_mat(path, variable)
    # A row and a column of indices may come on top of the limit.
    matrix = read_npy(path) if kind == "npy" else _read_text(path, decimal, limits.entries + limits.m)
    limits.check(matrix.shape)
    return matrix


def write_rows(matrix: NDArray[Any], target: Path) -> str:
    """Returns the id, which is the same for the same numbers in any format."""
    digest, step = hashlib.sha256(repr(matrix.shape).encode()), max(_ENTRIES_AT_ONCE // matrix.shape[1], 1)
    measures = False
    with target.open("wb") as file, np.errstate(all="ignore"):
        for first in range(0, len(matrix), step):
            rows = matrix[first : first + step].astype("<f8", order="C") + 0.0  # makes −0 into 0
            if not np.isfinite(rows).all():
                row, column = np.argwhere(~np.isfinite(rows))[0]
                raise InvalidInputError(
                    f"the matrix has NaN, Infinity or no value in row {first + row + 1}, column {column + 1}"
                )
            measures |= bool(rows.any())
            digest.update(rows.data)
            file.write(rows.data)
    if not measures:
        raise InvalidInputError("the matrix is all zeros, so it measures nothing")
    return digest.hexdigest()[:32]


def _choose_variable(shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    if variable in shapes:
        return variable
    candidates = [name for name, shape in shapes.items() if min(shape) > 1] or list(shapes)
    if variable is None and len(candidates) == 1:
        return candidates[0]
    found = "is not given" if variable is None else f"is {quoted(variable)}"
    names = ", ".join(map(quoted, candidates[:10]))
    raise InvalidInputError(f"variable {found}, but must be one of {names}", field="variable")


def _read_text(path: Path, decimal: DecimalMark | None, most_entries: int) -> NDArray[Any]:
    table = read_table(path, decimal, most_entries)
    for number, line in table.footer:
        if any(character.isdigit() for character in line):
            raise InvalidInputError(f"line {number} is not a whole row of the matrix: {quoted(line)}")
    named = [at for names in table.layout.headers[:1] for at, name in enumerate(names) if name]
    empty = [at for at, kind in enumerate(table.layout.kinds) if kind == Cell.MISSING and at in named]
    if holes := {*range(table.positions[0], table.positions[-1]), *empty} - set(table.positions):
        raise InvalidInputError(f"column {min(holes) + 1} of the matrix holds no numbers")
    first = table.values[:, 0]
    # A short run of 0, 1, 2 could be entries, unless the header leaves it without a name.
    fewest_rows = 2 if table.layout.headers and not table.labels(0) else 8
    is_index = len(first) >= fewest_rows and first[0] in (0, 1) and bool(np.all(np.diff(first) == 1))
    return table.values[:, 1:] if is_index and table.values.shape[1] > 1 else table.values


def main(order: str) -> None:
    source, target, variable, decimal, limits = json.loads(order)
    try:
        matrix = read_matrix(Path(source), variable, decimal, Limits(*limits))
        report = {"id": write_rows(matrix, Path(target)), "m": matrix.shape[0], "n": matrix.shape[1]}
    except OneBitError as error:
        report = {"code": error.code, "detail": error.detail, "field": error.field}
    json.dump(report, sys.stdout)


if __name__ == "__main__":
    main(sys.argv[1])
