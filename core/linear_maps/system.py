"""A = ΦΨ, the map from a signal's coefficients to its measurements, and what a decoder may know of it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Indices
from core.bases import Basis
from core.linear_maps import wavelets
from core.linear_maps.inspection import Columns, inspect_columns, spectrum_of
from core.linear_maps.operator import Operator, Spectrum, Tight
from core.linear_maps.table import Table, make_table, transpose_columns
from core.linear_maps.uploaded import real_form
from core.stacked_bases import for_one_snapshot, stacking_of

_LARGEST_MERGED = 1 << 24
"""Entries past which ΦΨ, at eight bytes each with its transpose, is not worth its memory."""
_MOST_FACTORISED, _MOST_FACTORISING_WORK = 1 << 22, 1 << 32
"""Real numbers in A, and products in an iteration: about 250 MB, and half a second."""
_NEARLY_PARALLEL = 0.75
"""The coherence of a Fourier grid 2.5 times as fine as the DFT's. A Gaussian matrix of 16 rows has 0.6."""


class System:
    def __init__(self, phi: Operator, basis: Basis) -> None:
        self.phi, self.basis, self.stacking = phi, basis, stacking_of(basis)
        # A user's own operator or basis need not declare anything.
        self.is_dictionary: bool = getattr(basis, "is_dictionary", False)
        self.is_random: bool = getattr(phi, "is_random", True)
        self.tight: Tight | None = None if self.is_dictionary else getattr(phi, "tight", None)
        self.m, self.n = phi.m, basis.n if self.is_dictionary else phi.n
        """The numbers of bits and of real coefficients."""
        self.analyse, self.synthesise = _transforms(basis)
        """The basis's own, or faster ones, for one float32 vector."""
        entries: Table | None = getattr(phi, "table", None)
        self._plain = entries if getattr(basis, "is_identity", False) else None
        is_small = self.m * max(self.n, phi.n) <= _LARGEST_MERGED
        self._to_merge = entries if self._plain is None and is_small else None
        self._is_costly_to_form = entries is not None and not is_small and self._plain is None
        one: Operator | None = getattr(phi, "single", None)
        self._single = one and System(one, for_one_snapshot(basis))
        self._is_implicit: bool = getattr(one or phi, "is_implicit", False)
        self._is_complex = self.stacking.is_complex and getattr(one or phi, "is_complex_linear", False)
        inner = stacking_of(getattr(basis, "inner", basis))
        self.keeps_parts_apart: bool = (
            getattr(one or phi, "keeps_parts_apart", False) and not inner.is_complex
        )
        """Whether the real and the imaginary coefficients are two separate problems."""
        self.is_own: bool = self.is_dictionary or getattr(one or phi, "is_own", False)
        """Whether a user had a hand in A, whose columns may then be anything."""

    @property
    def nbytes(self) -> int:
        """The most memory that this will hold."""
        if self._single:
            return self._single.nbytes + self.phi.nbytes
        copies = 8 * bool(self._to_merge) + 12 * self.can_be_factorised
        return self.phi.nbytes + getattr(self.basis, "nbytes", 0) + copies * self.m * self.n

    def forward(self, coefficients: Floats) -> Floats:
        return self.phi.forward(self.synthesise(coefficients))

    def adjoint(self, weights: Floats) -> Floats:
        return self.analyse(self.phi.adjoint(weights))

    def columns(self, wanted: Indices) -> Floats:
        """The wanted columns of A, one in each row of the result."""
        if (table := self._plain) is not None:
            transpose_columns(table, wanted)
            return np.asarray(table.columns[table.slots[wanted]] * np.float32(table.scale))
        return np.stack([self.forward(np.eye(1, self.n, j, dtype=np.float32)[0]) for j in wanted])

    @cached_property
    def table(self) -> Table | None:
        """A in memory, with the basis multiplied in; None where A is applied as a transform."""
        if self._to_merge:
            rows = self.basis.analyse(self._to_merge.rows.astype(np.float32))
            return make_table(np.ascontiguousarray(rows), self._to_merge.scale)
        return self._plain

    @property
    def factorising_work(self) -> int:
        """Products in one iteration with a full covariance, which works in the smaller dimension."""
        one = self._single or self
        return one.m * one.n * min(one.m, one.n) // (1 + self._is_complex)

    @property
    def can_be_factorised(self) -> bool:
        """Whether a full covariance may be called for, and is affordable. Known before anything is formed."""
        one = self._single or self
        is_small = one.m * one.n <= _MOST_FACTORISED * (1 + self._is_complex) and not one._is_costly_to_form
        return (
            self.is_own
            and not self._is_implicit
            and is_small
            and self.factorising_work <= _MOST_FACTORISING_WORK
        )

    @cached_property
    def matrix(self) -> NDArray[Any]:
        """One snapshot's block of A, in float64. It is complex, and half as wide and high, if it can be."""
        if self._single:
            return np.asarray(self._single.matrix * self.stacking.snapshots**0.5)
        table = self.table
        rows = (
            table.rows * np.float64(table.scale) if table else self.columns(np.arange(self.n)).T.astype(float)
        )
        return rows[::2, ::2] + 1j * rows[1::2, ::2] if self._is_complex else np.ascontiguousarray(rows)

    @cached_property
    def inspected(self) -> Columns:
        if self._single or not self.is_own:
            return self._single.inspected if self._single else Columns()
        return inspect_columns(self, self.matrix if self.can_be_factorised else None, self._is_complex)

    @property
    def is_coherent(self) -> bool:
        """Whether most columns have a neighbour that is nearly parallel."""
        return self.inspected.coherence > _NEARLY_PARALLEL

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """Of ΦᵀΦ, which an orthonormal basis does not change. With a dictionary, of AᵀA."""
        if self._single:
            one = self._single.spectrum
            return one and one._replace(values=self.stacking.snapshots * one.values)
        if self.is_dictionary:
            if not self.can_be_factorised:
                return None
            return spectrum_of(real_form(self.matrix) if self._is_complex else self.matrix)
        return getattr(self.phi, "spectrum", None)

    @property
    def needs_iterating(self) -> bool:
        """Whether A is not known to look Gaussian, and yet has no LMMSE step in closed form."""
        is_correlated = any(notice.code == "matrix_correlated" for notice in self.phi.notices)
        is_odd = self._is_implicit or self.is_dictionary or is_correlated
        return (is_odd or (self.is_coherent and not self.can_be_factorised)) and self.spectrum is None


def _transforms(basis: Any) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    if not hasattr(basis, "taps"):
        return basis.analyse, basis.synthesise
    return (
        lambda signal: wavelets.analyse(basis.taps, basis.levels, np.asarray(signal, np.float32)),
        lambda values: wavelets.synthesise(basis.taps, basis.levels, np.asarray(values, np.float32)),
    )
