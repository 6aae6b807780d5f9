"""What a reconstruction consists of."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import Floats, Indices
from core.bases import Basis
from onebit_protocol.answers import Diagnostics as Diagnostics
from onebit_protocol.answers import Notice as Notice
from onebit_protocol.answers import StopReason as StopReason

# On this grid the sums in Φ·estimate are exact for an integer Φ and a sparse estimate, so a client
# finds the same signs as the service, ties included, in whatever order it adds.
_GRID = 2.0**40
_HEADROOM_DB = 33


@dataclass(frozen=True)
class Coefficients:
    """An estimate in its basis, at any scale.

    `values` is float32 and holds either one number for each index in `support`, the rest being zero,
    or all n numbers, of which `support` names those that stand clear of their uncertainty.
    """

    support: Indices
    values: Floats

    def rounded(self, snr_db: float) -> Self:
        """As whole numbers, which pack small, on a grid whose error lies far below the estimate's own."""
        step = max(math.sqrt(12 / len(self.values)) * 10 ** (-(max(snr_db, 0) + _HEADROOM_DB) / 20), 2.0**-30)
        return replace(self, values=np.rint(_unit(self.values) / step).astype(np.float32) + 0.0)

    def on_support(self) -> Floats:
        """The unit-norm estimate's coefficients at `support`."""
        values = _unit(self.values)
        return values if len(values) == len(self.support) else values[self.support]

    def estimate(self, basis: Basis) -> Floats:
        """The unit-norm estimate in the signal's own domain."""
        dense = _unit(self.values)
        if len(dense) < basis.n:
            dense, values = np.zeros(basis.n), dense
            dense[self.support] = values
        return basis.synthesise(dense)


@dataclass(frozen=True)
class Reconstruction:
    coefficients: Coefficients
    estimate: Floats
    diagnostics: Diagnostics
    warnings: tuple[Notice, ...]
    estimated_norm: float | None = None
    basis: str | None = None
    """The one that `auto` chose."""


def _unit(values: Floats) -> Floats:
    values = values.astype(np.float64)
    return np.asarray(np.rint(values * (_GRID / np.sqrt(values @ values))) / _GRID)
