"""A constant beneath the signal, whatever its prior: x = Ψc + b·1/√n, where b is zero or Gaussian.

Removing the mean of a few spikes leaves such a constant, and the result is then sparse in no basis.

Let u be the constant's coefficients, and d = 1 − τx/τr the share of a change in r̂ that the inner prior leaves
unexplained. Linearised about the last b̂, the residual e = r̂ − b̂u − ĉ gives a view of b itself:

    b̂ + uᵀe / w = b + N(0, τr / w),  where w = Σ u²·d

The Bernoulli–Gaussian denoiser of `sparse` is applied to that.
"""

from functools import lru_cache

import numpy as np

from core.arrays import Floats, Variance
from core.bases import Basis
from core.compiler import kernel
from core.elementary import f32
from core.priors import Prior
from core.priors.sparse import shrink
from core.stacked_bases import stacking_of

_CHANCE, _VARIANCE = 0.02, 0.1
"""λ and s for b. Tuned, so that a signal with no baseline loses next to nothing."""


def constant_in(basis: Basis) -> Floats | None:
    """The coefficients of the constant of unit norm. None where that is one coefficient like any other."""
    return None if getattr(basis, "is_dictionary", False) else _constant_in(basis)


@lru_cache(maxsize=16)
def _constant_in(basis: Basis) -> Floats | None:
    coefficients = basis.analyse(np.full(basis.n, basis.n**-0.5)).astype(np.float32)
    return None if stacking_of(basis).sum_groups(coefficients**2).max() > 0.98 else coefficients


class OnBaseline:
    def __init__(self, prior: Prior, constant: Floats) -> None:
        self._prior, self.constant = prior, constant
        self.level = self.variance = self.activity = 0.0
        """The posterior of b: its mean, its variance, and the probability that it is not zero."""

    def denoise(self, view: Floats, noise: Variance) -> tuple[Floats, Floats]:
        rest = np.asarray(view - self.level * self.constant, f32)
        means, variances = self._prior.denoise(rest, noise)
        typical = float(np.sort(noise)[len(noise) // 2]) if isinstance(noise, np.ndarray) else noise
        self.level, self.variance, self.activity = _lay_on(
            means, variances, rest, typical, self.constant, self.level
        )
        return means, variances

    def is_plainly_right(self) -> bool:
        return self._prior.is_plainly_right()


@kernel
def _lay_on(
    means: Floats, variances: Floats, rest: Floats, noise: float, constant: Floats, earlier: float
) -> tuple[float, float, float]:
    """Returns the posterior of b, and adds it to the means and variances of the rest, in place."""
    share, missed, precision = f32(0), f32(0), f32(1 / noise)
    for j in range(len(rest)):
        # A coefficient that follows its own view says nothing of b. One that is surely zero says most.
        share += constant[j] * constant[j] * max(f32(1) - variances[j] * precision, f32(0))
        missed += constant[j] * (rest[j] - means[j])
    weight = max(np.float64(share), 1e-3)
    level, variance, activity = shrink(
        earlier + np.float64(missed) / weight, noise / weight, _CHANCE, _VARIANCE
    )
    for j in range(len(rest)):
        unexplained = max(f32(1) - variances[j] * precision, f32(0))
        means[j] += (f32(earlier) + f32(level - earlier) * unexplained) * constant[j]
        variances[j] += f32(variance) * unexplained * constant[j] * constant[j]
    return level, variance, activity
