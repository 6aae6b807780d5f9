"""A = ΦΨ, the map from a signal's coefficients to its measurements."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from core.arrays import Floats, Indices
from core.bases import Basis
from core.linear_maps import wavelets
from core.linear_maps.operator import Operator, Tight
from core.linear_maps.table import Table, make_table, transpose_columns

_LARGEST_MERGED = 1 << 24
"""Entries past which ΦΨ, at eight bytes each with its transpose, is not worth its memory."""


class System:
    def __init__(self, phi: Operator, basis: Basis) -> None:
        self.phi, self.basis = phi, basis
        self.m, self.n = phi.m, phi.n
        # A user's own operator or basis need not declare anything.
        self.tight: Tight | None = getattr(phi, "tight", None)
        self.is_random: bool = getattr(phi, "is_random", True)
        self.analyse, self.synthesise = _transforms(basis)
        """The basis's own, or faster ones, for one float32 vector."""
        entries: Table | None = getattr(phi, "table", None)
        self._plain = entries if getattr(basis, "is_identity", False) else None
        self._to_merge = entries if self._plain is None and self.m * self.n <= _LARGEST_MERGED else None

    @property
    def nbytes(self) -> int:
        """The most memory that this will hold."""
        return self.phi.nbytes + (8 * self.m * self.n if self._to_merge else 0)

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


def _transforms(basis: Any) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    if not hasattr(basis, "taps"):
        return basis.analyse, basis.synthesise
    return (
        lambda signal: wavelets.analyse(basis.taps, basis.levels, np.asarray(signal, np.float32)),
        lambda values: wavelets.synthesise(basis.taps, basis.levels, np.asarray(values, np.float32)),
    )
