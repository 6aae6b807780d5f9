"""Whether a user's matrix, dictionary and thresholds fit the bits. A refusal gives both shapes."""

from typing import Protocol

from core.errors import InvalidInputError, TooLargeError
from core.requests.limits import RequestLimits
from onebit_protocol.stacking import Stacking


class Sized(Protocol):
    """All that the checks need of a matrix. One may declare `complex`, and its m is then twice its rows."""

    @property
    def m(self) -> int: ...

    @property
    def n(self) -> int: ...


def shape_of(matrix: Sized | None, m: int | None, n: int | None, stacking: Stacking) -> tuple[int, int]:
    """m and n, which need not have been given."""
    if matrix is None:
        raise InvalidInputError(
            "matrix_id names no matrix; upload it to /v1/matrices first", field="matrix_id"
        )
    rows, parts, snapshots = _rows(matrix), stacking.parts, stacking.snapshots
    if m is not None and m != parts * rows:
        bits = f"{m / parts:g}" + f" × {snapshots}" * (snapshots > 1) + " complex" * stacking.is_complex
        raise InvalidInputError(
            f"m is {m}"
            + f", for {bits} measurements" * (stacking.group_size > 1)
            + f", but the matrix is {rows} × {matrix.n}"
            + f", whose rows give two bits each, so m = {2 * rows}" * stacking.is_complex
            + "; the matrix's transpose would fit" * (m == parts * matrix.n)
            + "; the transpose of the bits would fit" * (snapshots == rows > 1),
            field="m",
        )
    if n not in (None, matrix.n):
        raise InvalidInputError(f"n is {n}, but the matrix is {rows} × {matrix.n}", field="n")
    return parts * rows, matrix.n


def check_dictionary(found: Sized | None, n: int, stacking: Stacking, limits: RequestLimits) -> int:
    """Returns d, its number of atoms."""
    if found is None:
        raise InvalidInputError(
            "dictionary_id names no matrix; upload it to /v1/matrices first", field="dictionary_id"
        )
    if _rows(found) != n:
        raise InvalidInputError(
            f"the dictionary is {_rows(found)} × {found.n}, but needs a row for each of n = {n} samples"
            + "; its transpose would fit" * (found.n == n),
            field="dictionary_id",
        )
    if (count := found.n * stacking.group_size) > limits.max_n:
        raise TooLargeError(
            f"the dictionary has {count} coefficients in all parts and snapshots, but the limit is "
            f"{limits.max_n}",
            field="dictionary_id",
        )
    return found.n


def check_thresholds(found: Sized | None, m: int, snapshots: int) -> None:
    """A complex one holds two. With snapshots, those of one may stand for all."""
    if not (found and 1 in (_rows(found), found.n) and found.m * found.n in (m, m * snapshots)):
        what = f"a matrix of {_rows(found)} × {found.n}" if found else "no matrix"
        raise InvalidInputError(
            f"thresholds_id names {what}, but needs one row or column of {m}, with a number for each bit",
            field="thresholds_id",
        )


def _rows(matrix: Sized) -> int:
    return matrix.m // (1 + getattr(matrix, "complex", False))
