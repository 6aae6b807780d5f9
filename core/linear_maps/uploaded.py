"""A user's own matrix: brought to a common scale, and if it is complex, to its real form."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.linear_maps.dense import Dense
from core.linear_maps.inspection import count_levels, flaws_of, has_repeated_rows, is_spiky, spectrum_of
from onebit_protocol.stacking import as_reals

_FEWEST_TO_JUDGE = 256
_MOST_SPECTRUM_WORK = 1 << 35
"""About ten seconds, once for each worker that loads the matrix."""


def from_matrix(matrix: NDArray[Any], is_complex: bool = False) -> Dense:
    """Wrap a finite float64 or complex128 matrix, which may be rescaled in place.

    A row's scale has no effect on its sign, so every row is given the same length.
    """
    levels = count_levels(matrix)
    has_zero_parts = is_complex and not np.iscomplexobj(matrix)
    if is_complex := is_complex or np.iscomplexobj(matrix):
        matrix = real_form(matrix)
    # Powers of two rescale without rounding, and keep the squares below from overflowing.
    _, exponents = np.frexp(np.maximum(matrix.max(axis=1), -matrix.min(axis=1)))
    np.ldexp(matrix, -exponents[:, None], out=matrix)
    lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix) / matrix.shape[1])
    rows = matrix.astype(np.float32)
    lengths[lengths == 0] = 1
    rows /= lengths[:, None].astype(np.float32)
    inspected = rows[::2, ::2] * np.float32(0.5**0.5) if has_zero_parts else rows
    notices = tuple(flaws_of(inspected, levels)) if matrix.size >= _FEWEST_TO_JUDGE else ()
    correlated = any(notice.code == "matrix_correlated" for notice in notices)
    affordable = rows.size * min(rows.shape) <= _MOST_SPECTRUM_WORK
    phi = Dense(rows, 1.0, matrix, notices, spectrum_of(rows) if correlated and affordable else None)
    phi.entry_size, phi.scale = np.ldexp(1.0, np.minimum(-exponents, 1000)), 1 / lengths
    phi.is_own, phi.is_complex_linear = True, is_complex
    phi.keeps_parts_apart = has_zero_parts
    phi.hides_errors = bool(notices) and (is_spiky(inspected) or has_repeated_rows(rows))
    return phi


def real_form(matrix: NDArray[Any]) -> Floats:
    """Each entry a + ib becomes the block [[a, −b], [b, a]]."""
    rows = np.stack([matrix.conj(), 1j * matrix.conj()], axis=1)
    return as_reals(rows).reshape(2 * len(matrix), -1)
