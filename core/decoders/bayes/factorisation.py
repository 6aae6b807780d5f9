"""The inverse C = (BᴴLB + S⁻¹)⁻¹, for a tall B and positive diagonal L and S, as far as a solve needs it.

After a few iterations most of L and S are tiny: most bits are certain, and most coefficients are zero.
So only the strong rows and columns are factorised, and the weak ones are taken to first order.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from core.arrays import Floats
from onebit_protocol.stacking import as_reals

_WEAK_ROW, _WEAK_COLUMN = 1e-3, 0.1
"""Bounds on what one adds to the degrees of freedom. Tuned: the SNR does not change below these."""


class Inverse(NamedTuple):
    times: Callable[[NDArray[Any]], NDArray[Any]]
    """Cv, for each row v."""
    columns: Floats
    """1/(1/Cⱼⱼ − 1/sⱼ), over sⱼ."""
    rows: Floats
    """1/(1/bCbᴴ − l), for each row b."""


class Factoriser:
    def __init__(self, b: NDArray[Any]) -> None:
        self._b, self._squares = np.ascontiguousarray(b), np.ascontiguousarray(np.abs(b) ** 2)
        self._gram, self._product = get_blas_funcs(("herk" if np.iscomplexobj(b) else "syrk", "trmm"), (b,))
        self._cholesky, self._invert = get_lapack_funcs(("potrf", "trtri"), (b,))

    def invert(self, long: Floats, short: Floats) -> Inverse:
        """`long` and `short` are the diagonals of L and S."""
        information = long @ self._squares
        is_strong = short * information >= min(_WEAK_COLUMN, (short * information).max())
        strong, weak, root = np.flatnonzero(is_strong), np.flatnonzero(~is_strong), np.sqrt(short[is_strong])
        leverage = long * (self._squares @ short)
        rows = np.flatnonzero(leverage >= min(_WEAK_ROW, leverage.max()))
        weighted = self._b[rows] * np.sqrt(long[rows, None])
        scaled = (weighted.take(strong, axis=1) * root).conj()
        square = self._gram(1.0, scaled.T, lower=True)
        square.flat[:: len(square) + 1] += 1
        lower = self._cholesky(square, lower=True, overwrite_a=True)[0]
        inverse = self._invert(lower, lower=True, overwrite_c=True)[0]
        factor = inverse * root  # FᴴF is C among the strong columns
        cross = (weighted.take(weak, axis=1).T @ scaled) @ inverse.T

        def times(v: NDArray[Any]) -> NDArray[Any]:
            product, half = np.empty_like(v), v[:, strong] @ factor.T
            product[:, weak] = (v[:, weak] - half @ cross.conj().T) * short[weak]
            product[:, strong] = (half - product[:, weak] @ cross) @ factor.conj()
            return product

        columns, left = np.empty(len(short)), _squared_lengths(inverse.T)
        columns[strong] = left / _positive(1 - left)
        columns[weak] = 1 / _positive(short[weak] * (information[weak] - _squared_lengths(cross)))
        white = self._product(
            1.0, factor.conj(), self._b.take(strong, axis=1).T, lower=True, overwrite_b=True
        )
        q = _squared_lengths(white.T)
        return Inverse(
            times, columns, _positive(q / _positive(1 - long * q) + self._squares @ (short * ~is_strong))
        )


def _squared_lengths(rows: NDArray[Any]) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", reals := as_reals(rows), reals))


def _positive(values: Floats) -> Floats:
    """Rounding can take a difference below zero."""
    return np.maximum(values, 1e-14)
