"""What a signal is sparse in, beyond one real orthonormal basis: parts, snapshots and dictionaries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.bases import Basis
from onebit_protocol.stacking import PLAIN, Stacking, as_reals

_CONSTANT = 0.99
"""The cosine with a constant at which an atom counts as one."""


def stacking_of(basis: Basis) -> Stacking:
    return getattr(basis, "stacking", PLAIN)


@dataclass(frozen=True)
class Stacked:
    """`inner` acts on each snapshot, and unless it is complex itself, on each part."""

    inner: Basis
    stacking: Stacking

    @property
    def n(self) -> int:
        return self.inner.n * self.stacking.snapshots * self._parts

    @property
    def bands(self) -> tuple[int, ...]:
        return (0, self.n)

    def __getattr__(self, name: str) -> Any:
        if name not in (
            "is_identity",
            "is_dictionary",
            "is_spectral",
            "sides",
            "shape",
            "notices",
            "lengths",
            "given",
            "nbytes",
        ):
            raise AttributeError(name)
        return getattr(self.inner, name)

    def analyse(self, signal: Floats) -> Floats:
        return self._joined(self.inner.analyse(self._apart(signal)), signal)

    def synthesise(self, coefficients: Floats) -> Floats:
        return self._joined(self.inner.synthesise(self._apart(coefficients)), coefficients)

    @property
    def _parts(self) -> int:
        return self.stacking.parts // stacking_of(self.inner).parts

    def _apart(self, flat: Floats) -> Floats:
        return flat.reshape(*flat.shape[:-1], self.stacking.snapshots, -1, self._parts).swapaxes(-1, -2)

    def _joined(self, apart: Floats, like: Floats) -> Floats:
        return np.ascontiguousarray(apart.swapaxes(-1, -2)).reshape(*like.shape[:-1], -1)


def stacked(basis: Basis, stacking: Stacking) -> Basis:
    return basis if stacking == stacking_of(basis) else Stacked(basis, stacking)


def for_one_snapshot(basis: Basis) -> Basis:
    return stacked(getattr(basis, "inner", basis), Stacking(stacking_of(basis).is_complex))


class Dictionary:
    """x = Dc, for any n × d matrix D. `analyse` is its adjoint, and no inverse.

    The atoms are brought to unit length, so that none is favoured, and ‖c‖ is about ‖x‖. A constant is added
    as a last atom unless there is one, since a signal whose mean was removed needs it.
    """

    is_dictionary = True

    def __init__(self, atoms: NDArray[Any]) -> None:
        self.stacking = Stacking(np.iscomplexobj(atoms))
        self.given = atoms.shape[1]
        largest = np.abs(atoms).max(axis=0)
        largest[largest == 0] = 1
        self.lengths: Floats = largest * np.maximum(np.linalg.norm(atoms / largest, axis=0), 1)
        self._atoms = atoms / self.lengths
        if np.abs(self._atoms.sum(axis=0)).max() < _CONSTANT * len(atoms) ** 0.5:
            self._atoms = np.column_stack([self._atoms, np.full(len(atoms), len(atoms) ** -0.5)])
            self.lengths = np.append(self.lengths, 1)
        self.n, self.nbytes = len(self.lengths) * self.stacking.parts, atoms.nbytes
        self.bands = (0, self.n)

    def analyse(self, signal: Floats) -> Floats:
        return self._times(signal, self._atoms, conjugated=True)

    def synthesise(self, coefficients: Floats) -> Floats:
        return self._times(coefficients, self._atoms.T)

    def _times(self, reals: Floats, matrix: NDArray[Any], conjugated: bool = False) -> Floats:
        """Conjugating the vectors twice spares a copy of the matrix."""
        rows = np.ascontiguousarray(reals, float).view(matrix.dtype).reshape(-1, len(matrix))
        if 8 * len(used := np.flatnonzero(rows.any(axis=0))) < len(matrix):
            rows, matrix = rows[:, used], matrix[used]
        product = (rows.conj() @ matrix).conj() if conjugated else rows @ matrix
        return as_reals(product).astype(reals.dtype, copy=False).reshape(*reals.shape[:-1], -1)
