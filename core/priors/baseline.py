"""A constant beneath the signal, whatever its prior: x = Ψc + b·1/√n, where b is zero or Gaussian.

Removing the mean of a few spikes leaves such a constant, and the result is then sparse in no basis.
"""

from functools import lru_cache

import numpy as np

from core.arrays import Floats
from core.bases import Basis
from core.priors import Prior
from core.priors.sparse import shrink

_CHANCE, _VARIANCE = 0.02, 0.1


@lru_cache(maxsize=16)
def constant_in(basis: Basis) -> Floats | None:
    """The coefficients of the constant of unit norm. None where that is one coefficient like any other."""
    coefficients = basis.analyse(np.full(basis.n, basis.n**-0.5)).astype(np.float32)
    return None if np.abs(coefficients).max() > 0.99 else coefficients


class OnBaseline:
    def __init__(self, prior: Prior, constant: Floats) -> None:
        self._prior, self.constant, self._squares = prior, constant, constant**2
        self.level = self.variance = self.activity = 0.0
        """The posterior of b: its mean, its variance, and the probability that it is not zero."""

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        rest = view - np.float32(self.level) * self.constant
        means, variances = self._prior.denoise(rest, noise)
        # A coefficient that follows its own view says nothing of b. One that is surely zero says most.
        stiffness = np.maximum(1 - variances / np.float32(noise), 0)
        share = max(float(self._squares @ stiffness), 1e-3)
        seen = self.level + float(self.constant @ (rest - means)) / share
        earlier = self.level
        self.level, self.variance, self.activity = shrink(seen, noise / share, _CHANCE, _VARIANCE)
        moved = np.float32(earlier) + np.float32(self.level - earlier) * stiffness
        return means + moved * self.constant, variances + np.float32(
            self.variance
        ) * stiffness * self._squares

    def is_plainly_right(self) -> bool:
        return self._prior.is_plainly_right()
