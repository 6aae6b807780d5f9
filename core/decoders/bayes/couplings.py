"""The linear steps of message passing: GAMP's for a matrix of independent entries, else VAMP's."""

import math
from typing import Any, Protocol

import numpy as np

from core.arrays import Floats, Variance
from core.bit_rules import Reply
from core.linear_maps.operator import Operator
from core.linear_maps.system import System

_DAMPING = 0.7
"""The weight of each new message. Tuned: undamped, short frames and learned parameters oscillate."""
_NEGLIGIBLE = 0.1
"""Of the slopes' root mean square. Those below it hold about a thousandth of their energy."""
_MOST_ALPHA, _MOST_BETA = 0.99, 0.999
"""An extrinsic message divides by one less a divergence, which must therefore stay below 1."""


class Coupling(Protocol):
    rows: int

    def view(self, reply: Reply) -> tuple[Floats, Variance]:
        """r̂ and τr, such that r̂ = x + N(0, τr), from the bits' reply to the last prediction."""

    def predict(self, means: Floats, variance: Any) -> tuple[Floats, Variance]:
        """p̂ and τp, such that Ax = p̂ + N(0, τp), from x̂ and Σ τx; or each τx, if τr came for each."""

    def errors(self, means: Floats, variances: Floats) -> Floats:
        """The part of τx that is left once the estimate has been normalised."""
        return variances


def make_coupling(system: System) -> Coupling:
    if system.tight or system.spectrum is not None:
        return SpectralCoupling(system)
    return IndependentCoupling(system)


class IndependentCoupling(Coupling):
    """GAMP with scalar variances: Algorithm 2 of Rangan, "Generalized Approximate Message Passing for
    Estimation with Random Linear Mixing" (2011). For entries of unit mean square its linear steps are

        τr = 1 / (m·τs)     r̂ = x̄ + τr·Aᵀŝ
        τp = Σ τx           p̂ = Ax̂ − τp·ŝ

    ŝ and τs are damped, and x̄ is x̂ damped alike (Schniter and Rangan, 2015). Negligible ŝ are left out.
    """

    def __init__(self, system: System) -> None:
        self.rows = system.m
        self._system = system
        self._x_bar: Floats = np.zeros(system.n, np.float32)
        self._s_hat: Floats = np.zeros(system.m, np.float32)
        self._tau_s = 0.0

    def view(self, reply: Reply) -> tuple[Floats, float]:
        damping = _DAMPING if self._tau_s else 1.0
        self._s_hat += damping * (reply.slopes - self._s_hat)
        self._tau_s += damping * (float(reply.curvature) - self._tau_s)
        tau_r = 1 / (self.rows * self._tau_s)
        return self._x_bar + tau_r * self._system.adjoint(_that_matter(self._s_hat)), tau_r

    def predict(self, means: Floats, variance: float) -> tuple[Floats, float]:
        self._x_bar += _DAMPING * (means - self._x_bar)
        onsager = variance * self._s_hat  # takes each bit's own influence on x̂ out of its prediction
        return self._system.forward(means) - onsager, variance


def _that_matter(slopes: Floats) -> Floats:
    """Most bits are soon predicted with certainty, and their rows need not be read."""
    return slopes * (np.abs(slopes) > _NEGLIGIBLE * math.sqrt(float(slopes @ slopes) / len(slopes)))


def _unchanged(vector: Floats) -> Floats:
    return vector


class SpectralCoupling(Coupling):
    """VAMP for the generalised linear model: Algorithm 2 of Schniter, Rangan and Fletcher (2016).

    Index 1 marks what goes to the prior (r₁, precision γ₁) and the bit rule (p₁, precision τ₁). Index 2 marks
    what goes to the LMMSE step, which is solved exactly, so that Φ need not look Gaussian:

        x̂₂ = r₂ + (ΦᵀΦ + γ₂/τ₂)⁻¹ Φᵀ(p₂ − Φr₂)        ẑ₂ = Φx̂₂

    An estimate x̂ that was made from (r, γ), with divergence α, gives the extrinsic message
    r′ = (x̂ − αr) / (1 − α), with γ′ = γ(1 − α) / α. For z, the same letters are p, τ and β.

    r₂ is kept in the signal's own domain, which an orthonormal basis allows. A dictionary counts as part of
    Φ. A Hadamard matrix is taken with its last block whole and the extra rows unobserved, which makes ΦᵀΦ a
    multiple of the identity.
    """

    def __init__(self, system: System) -> None:
        phi: Operator | System = system if system.is_dictionary else system.phi
        self._n, self._adjoint, self._spectrum = system.n, phi.adjoint, system.spectrum
        self._analyse = _unchanged if system.is_dictionary else system.analyse
        self._synthesise = _unchanged if system.is_dictionary else system.synthesise
        self.rows = system.tight.rows if system.tight else phi.m
        self._forward = (system.tight or phi).forward
        self._r2: Floats = np.zeros(self._n, np.float32)
        self._gamma2 = float(self._n)
        self._p2: Floats = np.zeros(self.rows, np.float32)
        self._tau2 = 0.0
        self._adjoint_of_p2 = self._r2
        # Each with its variance, 1/τ₁ or 1/γ₁.
        self._p1: tuple[Floats, float] = (self._p2, 1.0)
        self._r1: tuple[Floats, float] = (self._r2, 1.0)

    def view(self, reply: Reply) -> tuple[Floats, float]:
        # The bit rule has ẑ₁ = p₁ + ŝ/τ₁ and β₁ = 1 − τs/τ₁. So p₂ = p₁ + ŝ/τs, and τ₂ = τs/β₁.
        p1, variance = self._p1
        tau_s = min(float(reply.curvature), _MOST_ALPHA / variance)
        tau2 = tau_s / (1 - tau_s * variance)
        damping = _DAMPING if self._tau2 else 1.0  # of the natural parameters, τ₂ and τ₂p₂
        self._tau2 += damping * (tau2 - self._tau2)
        self._p2 = self._p2 + damping * tau2 / self._tau2 * (p1 + reply.slopes / tau_s - self._p2)
        self._adjoint_of_p2 = self._adjoint(self._p2)
        step, one_less_alpha2 = self._lmmse()
        r1 = self._analyse(self._r2 + step / one_less_alpha2)
        self._r1 = r1, (1 - one_less_alpha2) / (one_less_alpha2 * self._gamma2)
        return self._r1

    def predict(self, means: Floats, variance: float) -> tuple[Floats, float]:
        r1, noise = self._r1
        alpha1 = min(variance / (self._n * noise), _MOST_ALPHA)  # γ₁ times the mean of τx
        r2 = self._synthesise((means - alpha1 * r1) / (1 - alpha1))
        r2_variance = noise * alpha1 / (1 - alpha1)
        self._r2 = self._r2 + _DAMPING * (r2 - self._r2)
        self._gamma2 = 1 / (_DAMPING * r2_variance + (1 - _DAMPING) / self._gamma2)
        step, one_less_alpha2 = self._lmmse()
        beta2 = min(one_less_alpha2 * self._n / self.rows, _MOST_BETA)
        p1 = (self._forward(self._r2 + step) - beta2 * self._p2) / (1 - beta2)
        self._p1 = p1, beta2 / ((1 - beta2) * self._tau2)
        return self._p1

    def _lmmse(self) -> tuple[Floats, float]:
        """x̂₂ − r₂, and 1 − α₂, which is the mean of λ / (λ + γ₂/τ₂) over the n eigenvalues λ of ΦᵀΦ."""
        ridge = self._gamma2 / self._tau2
        if self._spectrum is None:  # every eigenvalue is the number of rows
            residual = self._adjoint_of_p2 - self.rows * self._r2
            return residual / (self.rows + ridge), self.rows / (self.rows + ridge)
        values, vectors = self._spectrum
        pull, r2 = (
            each.reshape(-1, vectors.shape[1]) @ vectors.T for each in (self._adjoint_of_p2, self._r2)
        )
        one_less_alpha2 = float(np.sum(values / (values + ridge))) / vectors.shape[1]
        return (((pull - values * r2) / (values + ridge)) @ vectors).ravel(), min(one_less_alpha2, 1 - 1e-6)
