"""A user's own matrix: brought to a common scale, and checked against what the theory assumes."""

from collections.abc import Iterator

import numpy as np

from core.arrays import Floats
from core.linear_maps.dense import Dense
from core.linear_maps.operator import Spectrum
from core.results import Notice

_SAMPLED_ENTRIES = 1 << 20
_FEWEST_TO_JUDGE = 256
_POWER_STEPS = 20
_MOST_SPECTRUM_WORK = 1 << 35
"""About ten seconds, once for each worker that loads the matrix."""


def from_matrix(matrix: Floats) -> Dense:
    """Wrap a finite float64 matrix, which is rescaled in place.

    A row's scale has no effect on its sign, so every row is given the same length.
    """
    # Powers of two rescale without rounding, and keep the squares below from overflowing.
    _, exponents = np.frexp(np.maximum(matrix.max(axis=1), -matrix.min(axis=1)))
    levels = len(np.unique(matrix.flat[:: 1 + 2 * (matrix.size // _SAMPLED_ENTRIES)]))
    np.ldexp(matrix, -exponents[:, None], out=matrix)
    lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix) / matrix.shape[1])
    rows = matrix.astype(np.float32)
    lengths[lengths == 0] = 1
    rows /= lengths[:, None].astype(np.float32)
    notices = tuple(_inspect(rows, levels)) if matrix.size >= _FEWEST_TO_JUDGE else ()
    correlated = any(notice.code == "matrix_correlated" for notice in notices)
    affordable = rows.size * min(rows.shape) <= _MOST_SPECTRUM_WORK
    phi = Dense(rows, 1.0, matrix, notices, _spectrum(rows) if correlated and affordable else None)
    phi.entry_size, phi.scale = np.ldexp(1.0, np.minimum(-exponents, 1000)), 1 / lengths
    return phi


def _spectrum(rows: Floats) -> Spectrum:
    """From the smaller of ΦᵀΦ and ΦΦᵀ, which have the same eigenvalues."""
    phi, tall = rows.astype(np.float64), rows.shape[0] >= rows.shape[1]
    values, vectors = np.linalg.eigh(phi.T @ phi if tall else phi @ phi.T)
    kept = values > 1e-9 * values[-1]
    values, vectors = values[kept], vectors.T[kept]
    if not tall:
        vectors = vectors @ phi / np.sqrt(values)[:, None]
    return Spectrum(values.astype(np.float32), vectors.astype(np.float32))


def _inspect(rows: Floats, levels: int) -> Iterator[Notice]:
    m, n = rows.shape
    squares = np.square(rows[: 1 + _SAMPLED_ENTRIES // n])
    if levels <= 8:
        yield Notice(
            "matrix_not_gaussian",
            f"The matrix holds only {levels} different values. Unlike Gaussian entries, these give very "
            "different signals the same signs, so even a consistent estimate can be far off.",
        )
    elif np.mean(squares * squares) > 6 * np.mean(squares) ** 2:  # a Gaussian's kurtosis is 3
        yield Notice(
            "matrix_not_gaussian",
            "A few entries dominate each row of the matrix, so each bit sees little of the signal, "
            "and even a consistent estimate can be far off.",
        )
    if unseen := np.count_nonzero(~rows.any(axis=0)):
        yield Notice(
            "matrix_blind", f"{unseen} columns of the matrix are zero: those samples are not measured."
        )
    # The largest singular value of an m × n Gaussian matrix is close to √m + √n.
    excess = _largest_singular_value(rows) / (np.sqrt(m) + np.sqrt(n))
    if excess > 1.15:
        yield Notice(
            "matrix_correlated",
            f"One direction dominates the matrix ({excess:.1f} times its strength in a Gaussian one): its "
            "entries are off-centre, or its columns correlated or uneven. Expect less accuracy.",
        )


def _largest_singular_value(rows: Floats) -> float:
    direction: Floats = np.random.RandomState(0).randn(rows.shape[1]).astype(np.float32)
    length = 0.0
    for _ in range(_POWER_STEPS):
        direction = (rows @ direction) @ rows
        length = float(np.linalg.norm(direction))
        if length == 0:
            break
        direction /= length
    return float(np.sqrt(length))
