"""The prior for sparse signals: each coefficient is zero, or with a learned probability Gaussian."""

import math

import numpy as np

from core.arrays import Floats
from core.compiler import kernel


class SparsePrior:
    def __init__(self, n: int, expected: float) -> None:
        self.density = _bounded(expected, n)
        self.activity = np.zeros(n, np.float32)
        """The posterior probability that each coefficient is not zero."""
        self.view: Floats = np.zeros(n, np.float32)
        """The last noisy view of the coefficients."""

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        self.view = view
        means, variances, self.density = _denoise(view, noise, self.density, self.activity)
        return means, variances

    def is_plainly_right(self) -> bool:
        """A signal that is only compressible leaves many coefficients in doubt."""
        doubt = float(self.activity @ (1 - self.activity)) / (self.density * len(self.activity))
        return doubt < 0.12 and self.density < 0.05


@kernel
def _bounded(active: float, n: int) -> float:
    return min(max(active, 0.5) / n, 0.99)


@kernel
def shrink(view: float, noise: float, density: float, slab: float) -> tuple[float, float, float]:
    """The posterior mean, variance and activity of x, from view = x + N(0, noise)."""
    gain = slab / (slab + noise)
    odds_against = (1 - density) / density * math.sqrt(1 + slab / noise)
    activity = 1 / (1 + odds_against * math.exp(np.float32(max(-0.5 * gain * view * view / noise, -60.0))))
    mean = gain * view
    return activity * mean, activity * (gain * noise + (1 - activity) * mean * mean), activity


@kernel
def _denoise(view: Floats, noise: float, density: float, activity: Floats) -> tuple[Floats, Floats, float]:
    n = len(view)
    means, variances = np.empty(n, np.float32), np.empty(n, np.float32)
    active = 0.0
    for j in range(n):
        # Signs carry no scale, so the active coefficients' variance is the one that gives x unit norm.
        means[j], variances[j], activity[j] = shrink(view[j], noise, density, 1 / (n * density))
        active += activity[j]
    return means, variances, _bounded(active, n)
