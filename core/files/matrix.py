"""Turns a matrix file into float64 rows and an id. `app.conversion` runs this as a process of its own."""

import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError, OneBitError
from core.files.contents import MOST_BYTES, Hints, Limits
from core.files.formats import identify, load
from core.files.packing import unpacked
from core.files.text.cells import DecimalMark

_ENTRIES_AT_ONCE, _MOST_BYTES_AN_ENTRY = 1 << 20, 64


def read_matrix(
    path: Path, variable: str | None, decimal: DecimalMark | None, limits: Limits
) -> NDArray[Any]:
    with unpacked(path, min(_MOST_BYTES_AN_ENTRY * limits.entries + (1 << 20), MOST_BYTES)) as plain:
        if not hasattr(reader := load(kind := identify(plain)), "read_matrix"):
            raise InvalidInputError(f"the file is {kind.upper()}, which holds a recording and not a matrix")
        matrix: NDArray[Any] = reader.read_matrix(plain, Hints(variable, decimal, sheet=variable), limits)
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
