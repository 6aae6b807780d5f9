"""Φ held in memory."""

import numpy as np

from core.arrays import Entries, Floats
from core.linear_maps.operator import Operator, Spectrum
from core.linear_maps.table import Table, combine, combine_columns, make_table, multiply
from core.results import Notice


class Dense(Operator):
    """Φ = scale · rows. `exact` is the float64 original, where `rows` is a rounded copy of it."""

    table: Table

    def __init__(
        self,
        rows: Entries,
        scale: float,
        exact: Floats | None = None,
        notices: tuple[Notice, ...] = (),
        spectrum: Spectrum | None = None,
    ) -> None:
        self.m, self.n = rows.shape
        self.table, self.scale = make_table(rows, scale), scale
        self.notices, self.spectrum = notices, spectrum
        self.nbytes = 2 * rows.nbytes + 8 * self.n + (0 if exact is None else exact.nbytes)
        self.nbytes += 0 if spectrum is None else spectrum.vectors.nbytes
        self._exact = exact

    def forward(self, x: Floats) -> Floats:
        return multiply(self.table.rows, x * np.float32(self.table.scale))

    def adjoint(self, weights: Floats) -> Floats:
        (rows,) = (weights != 0).nonzero()  # far faster on booleans than on floats
        out = np.empty(self.n, np.float32)
        combine(self.table.rows, rows, weights[rows] * np.float32(self.table.scale), out)
        return out

    def project(self, x: Floats) -> Floats:
        support = np.flatnonzero(x != 0)
        sparse = 8 * len(support) < self.n
        if self._exact is not None:
            return self._exact[:, support] @ x[support] if sparse else self._exact @ x
        if not sparse:
            return multiply(self.table.rows, x)
        out = np.empty(self.m)
        combine_columns(self.table, support, x[support], out)
        return out
