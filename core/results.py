"""What a reconstruction consists of."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from core.arrays import Floats, Indices
from core.bases import Basis
from onebit_protocol.answers import Diagnostics as Diagnostics
from onebit_protocol.answers import Notice as Notice
from onebit_protocol.answers import StopReason as StopReason
from onebit_protocol.answers import Tone

# On this grid the sums in Φ·estimate are exact for an integer Φ and a sparse estimate, so a client
# finds the same signs as the service, ties included, in whatever order it adds.
_GRID = 2.0**40
_HEADROOM_DB = 33
"""Rounding this far below the error adds 0.002 dB to it."""


@dataclass(frozen=True)
class Atoms:
    """A dictionary's part in an estimate of unit norm: its places, in the order of `Stacking`, and values."""

    support: list[int]
    coefficients: list[float]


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
        return basis.synthesise(self._dense(basis.n))

    def synthesised(self, dictionary: Any) -> tuple["Coefficients", Atoms]:
        """As plain samples, so that a result can be read after its dictionary has been deleted."""
        stacking, dense = dictionary.stacking, self._dense(dictionary.n)
        samples = dictionary.synthesise(dense)
        if not (norm := float(np.linalg.norm(samples))):
            samples, norm = np.eye(1, len(samples))[0], math.inf
        # More atoms than samples say nothing, and would take room that was not held back.
        groups = stacking.groups(self.support)
        groups = groups[groups < dictionary.given]
        largest = np.argsort(-stacking.sum_groups(dense**2)[groups])[: len(samples) // stacking.group_size]
        support = stacking.members(np.sort(groups[largest]), len(dictionary.lengths))
        values = (dense / (norm * stacking.spread(dictionary.lengths)))[support]
        plain = Coefficients(support[:0], _unit(samples).astype(np.float32))
        return plain, Atoms(support.tolist(), values.tolist())

    def _dense(self, n: int) -> Floats:
        if len(values := _unit(self.values)) == n:
            return values
        (dense := np.zeros(n))[self.support] = values
        return dense


@dataclass(frozen=True)
class Reconstruction:
    coefficients: Coefficients
    estimate: Floats
    diagnostics: Diagnostics
    warnings: tuple[Notice, ...]
    estimated_norm: float | None = None
    basis: str | None = None
    """The one that `auto` chose."""
    atoms: Atoms | None = None
    """With a dictionary. `coefficients` are then the samples themselves."""
    tones: tuple[Tone, ...] | None = None


def _unit(values: Floats) -> Floats:
    values = values.astype(np.float64)
    return np.asarray(np.rint(values * (_GRID / np.sqrt(values @ values))) / _GRID)
