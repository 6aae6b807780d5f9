"""Turns a matrix file into rows and an id. `app.conversion` runs this as a process of its own."""

import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError
from core.files.budget import within_budget, within_memory
from core.files.contents import MOST_BYTES, Hints, Limits, allowance, check_numbers
from core.files.formats import identify, load
from core.files.packing import HEADER_BYTES, on_disk, unpacked
from core.files.reporting import end_with_parent, reporting
from core.files.text.cells import DecimalMark

_ENTRIES_AT_ONCE, _MOST_BYTES_AN_ENTRY = 1 << 20, 64
_SECONDS_AN_ENTRY = 1e-6
"""Three times what it takes to parse one. A text of zeros and ones packs too well to earn that time."""


@within_memory()
def read_matrix(
    path: Path, variable: str | None, decimal: DecimalMark | None, limits: Limits, more: Hints | None = None
) -> NDArray[Any]:
    """A matrix within the limits is read however well it packs. The allowance is for the rest of the file."""
    most_bytes = min(_MOST_BYTES_AN_ENTRY * limits.entries + HEADER_BYTES, MOST_BYTES)
    with on_disk(path, most_bytes) as file, unpacked(file, most_bytes) as plain:
        if not hasattr(reader := load(kind := identify(plain)), "read_matrix"):
            raise InvalidInputError(f"the file is {kind.upper()}, which holds a recording and not a matrix")
        size, most_entries = file.stat().st_size, min(plain.stat().st_size // 2, limits.entries)
        hints = (more or Hints())._replace(wanted=variable, decimal=decimal)
        hints, limits = (
            hints._replace(sheet=hints.sheet or variable),
            limits._replace(allowance=allowance(size)),
        )
        with within_budget(size, _SECONDS_AN_ENTRY * most_entries):
            matrix: NDArray[Any] = reader.read_matrix(plain, hints, limits)
    limits.check(matrix.shape, np.iscomplexobj(matrix))
    return matrix


def write_rows(matrix: NDArray[Any], target: Path) -> str:
    """Returns the id, which is the same for the same numbers in any format."""
    is_complex, step = np.iscomplexobj(matrix), max(_ENTRIES_AT_ONCE // matrix.shape[1], 1)
    digest = hashlib.sha256(repr(matrix.shape).encode() + b"complex" * is_complex)
    measures = False
    with target.open("wb") as file, np.errstate(all="ignore"):
        for first in range(0, len(matrix), step):
            rows = matrix[first : first + step].astype("<c16" if is_complex else "<f8", order="C")
            rows += 0.0  # makes −0 into 0
            if not np.isfinite(rows).all():
                raise _not_finite(rows, first)
            measures |= bool(rows.any())
            digest.update(rows.data)
            file.write(rows.data)
    if not measures:
        raise _all_zeros()
    return digest.hexdigest()[:32]


def checked_rows(matrix: NDArray[Any], limits: Limits) -> NDArray[Any]:
    """A copy in double precision, which has passed the checks that an upload must."""
    check_numbers(matrix.dtype)
    limits.check(matrix.shape, is_complex := np.iscomplexobj(matrix))
    with np.errstate(all="ignore"):
        # The sum makes −0 into 0.
        rows = np.add(matrix, 0.0, dtype=complex if is_complex else float, order="C", casting="unsafe")
    if not np.isfinite(rows).all():
        raise _not_finite(rows, 0)
    if not rows.any():
        raise _all_zeros()
    return np.asarray(rows)


def stored_shape(matrix: NDArray[Any]) -> tuple[int, int]:
    """m and n. m counts bits, of which a complex row gives two."""
    return len(matrix) * (1 + np.iscomplexobj(matrix)), matrix.shape[1]


def _not_finite(rows: NDArray[Any], first: int) -> InvalidInputError:
    row, column = np.argwhere(~np.isfinite(rows))[0]
    return InvalidInputError(
        f"the matrix has NaN, Infinity or no value in row {first + row + 1}, column {column + 1}"
    )


def _all_zeros() -> InvalidInputError:
    return InvalidInputError("the matrix is all zeros, so it measures nothing")


def main(order: str) -> None:
    source, target, variable, decimal, limits = json.loads(order)
    with reporting() as report:
        matrix = read_matrix(Path(source), variable, decimal, Limits(*limits))
        m, n = stored_shape(matrix)
        report.update(id=write_rows(matrix, Path(target)), m=m, n=n, complex=np.iscomplexobj(matrix))


if __name__ == "__main__":
    end_with_parent()
    main(sys.argv[1])
