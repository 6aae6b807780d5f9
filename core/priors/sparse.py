"""The Bernoulli–Gaussian prior, for sparse signals: p(x) = (1 − λ)·δ(x) + λ·N(x; 0, s).

λ is the `density`. Signs carry no scale, so the `slab` s is 1/(nλ), which gives x unit norm.
From r̂ = x + N(0, τr), with the Wiener gain g = s/(s + τr):

    π = 1 / (1 + (1 − λ)/λ · √(1 + s/τr) · exp(−g·r̂²/2τr))        the `activity`, P(x ≠ 0 | r̂)
    x̂ = π·g·r̂          τx = π·(g·τr + (1 − π)(g·r̂)²)

EM then sets λ to the mean of π, as in Vila and Schniter's EM-BG-AMP (2011).
"""

import math

import numpy as np

from core.arrays import Floats
from core.compiler import inner, kernel
from core.elementary import exp, f32
from core.theory import stein_risk

_PLAIN_DOUBT, _PLAIN_DENSITY, _MOST_DOUBT = 0.12, 0.05, 0.15
"""Tuned. Doubt is Σ π(1 − π) over the number that are active: small if the signal is truly sparse."""
_TRIAL_STEPS = 6
"""Of EM on one view, by which λ has nearly settled."""


class SparsePrior:
    def __init__(self, n: int, expected: float) -> None:
        self.density = _bounded(expected, n)
        self.activity = np.zeros(n, np.float32)
        """The posterior probability that each coefficient is not zero."""
        self.view: Floats = np.zeros(n, np.float32)
        """The last noisy view of the coefficients."""

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        self.view = view
        means, variances, self.density = _denoise(np.asarray(view, f32), noise, self.density, self.activity)
        return means, variances

    def is_plainly_right(self) -> bool:
        """A signal that is only compressible leaves many coefficients in doubt."""
        return self._doubt() < _PLAIN_DOUBT and self.density < _PLAIN_DENSITY

    def may_suit(self, view: Floats, noise: float) -> bool:
        """Whether a view looks sparse, for a small part of the cost of a solve."""
        return self._tried_on(view, noise)[0]._doubt() < _MOST_DOUBT

    def risk_on(self, view: Floats, noise: float) -> float:
        """Of this denoiser, once it has learned from the view."""
        return stein_risk(view, noise, *self._tried_on(view, noise)[1])

    def _tried_on(self, view: Floats, noise: float) -> tuple["SparsePrior", tuple[Floats, Floats]]:
        trial = SparsePrior(len(view), self.density * len(view))
        return trial, [trial.denoise(view, noise) for _ in range(_TRIAL_STEPS)][-1]

    def _doubt(self) -> float:
        return float(self.activity @ (1 - self.activity)) / (self.density * len(self.activity))


@inner
def _bounded(active: float, n: int) -> float:
    """EM could not leave a λ of 0 or 1."""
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
    """`shrink` in float32, so that it vectorises."""
    n = len(view)
    means, variances = np.empty(n, f32), np.empty(n, f32)
    slab = 1 / (n * density)
    gain, odds_against = (
        f32(slab / (slab + noise)),
        f32((1 - density) / density * math.sqrt(1 + slab / noise)),
    )
    rate, least, active = f32(-0.5 * gain / noise), f32(gain * noise), f32(0)
    for j in range(n):
        odds, mean = odds_against * exp(max(rate * view[j] * view[j], f32(-60))), gain * view[j]
        chance = f32(1) / (f32(1) + odds)
        means[j], variances[j] = chance * mean, chance * (least + odds * chance * mean * mean)
        activity[j], active = chance, active + chance
    return means, variances, _bounded(np.float64(active), n)
