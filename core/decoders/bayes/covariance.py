"""The linear step with a full covariance: expectation propagation (Minka, 2001; Meng, Wu and Zhu, 2018).

GAMP and VAMP give all coefficients one variance, which fails where columns are nearly parallel. Here each
bit has a Gaussian site exp(ν̃z − τ̃z²/2), and each coefficient a site N(μ, γ). With W = diag τ̃, Γ = diag γ,

    posterior   Σ = (AᴴWA + Γ⁻¹)⁻¹        x̂ = μ + ΣAᴴ(ν̃ − WAμ)        ẑ = Ax̂        ŝ = ν̃ − Wẑ
    cavities    τr = 1/(1/Σⱼⱼ − 1/γ)      r̂ = x̂ + τr·Aᴴŝ
                τp = 1/(1/aΣaᴴ − τ̃)       p̂ = ẑ − τp·ŝ

A is one snapshot's matrix, complex if it can be. The snapshots, and the parts of a complex number, share
their sites' variances, so that one factorisation serves them all. Variances are those of one real number.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Variance
from core.bit_rules import Reply
from core.decoders.bayes.couplings import Coupling
from core.decoders.bayes.factorisation import Factoriser
from core.linear_maps.system import System
from onebit_protocol.stacking import Stacking, as_reals

_DAMPING = 0.8
"""The weight of each new site. Tuned."""
_LEAST_PRECISION, _MOST_SHRINKAGE = 1e-6, 0.99
"""A site must take a little of its cavity's variance, and not all, or its precision is 0 or infinite."""
_WIDEST_SITE = 10.0
"""Times the whole signal's energy. A coefficient in doubt calls for a negative precision, and gets this."""
_MOST_EXACT, _FAINT = 256, 1e-4
"""Coefficients that are cheap to invert for, and a share of the largest that adds nothing to the length."""


class CovarianceCoupling(Coupling):
    def __init__(self, system: System) -> None:
        self.rows, self._a = system.m, system.matrix
        self._stacking = Stacking(np.iscomplexobj(self._a), system.stacking.snapshots)
        self._conjugate = self._a.conj()
        self._is_tall = self._a.shape[0] >= self._a.shape[1]
        self._factoriser = Factoriser(self._a if self._is_tall else self._conjugate.T)
        (rows, columns), snapshots = self._a.shape, self._stacking.snapshots
        self._precisions, self._shifts = np.zeros(rows), np.zeros((snapshots, rows), self._a.dtype)
        self._gamma, self._mu = np.full(columns, 1 / system.n), np.zeros((snapshots, columns), self._a.dtype)
        # Each cavity's means, a row for each snapshot, and its variances.
        self._p: tuple[NDArray[Any], Floats] = self._shifts, np.ones(rows)
        self._r: tuple[NDArray[Any], Floats] = self._mu, self._gamma

    def view(self, reply: Reply) -> tuple[Floats, Variance]:
        p, tau_p = self._p
        tau_s = np.clip(self._mean(reply.curvature), _LEAST_PRECISION, _MOST_SHRINKAGE / tau_p)
        widening, damping = 1 / (1 - tau_s * tau_p), _DAMPING if self._precisions.any() else 1.0
        shifts = (tau_s * p + self._stacking.as_rows(reply.slopes)) * widening
        self._shifts = self._shifts + damping * (shifts - self._shifts)
        self._precisions += damping * (tau_s * widening - self._precisions)
        self._solve()
        return self._flat(*self._r)

    def predict(self, means: Floats, variance: Variance) -> tuple[Floats, Variance]:
        """From the last factorisation, since the bits and the prior update their sites side by side."""
        r, tau_r = self._r
        alpha = np.clip(self._mean(variance) / tau_r, 1e-9, 1 - 1e-6)
        gamma = np.minimum(tau_r * alpha / (1 - alpha), _WIDEST_SITE / self._stacking.group_size)
        x = self._stacking.as_rows(means)
        self._mu = self._mu + _DAMPING * (x + gamma / tau_r * (x - r) - self._mu)
        self._gamma += _DAMPING * (gamma - self._gamma)
        return self._flat(*self._p)

    def errors(self, means: Floats, variances: Floats) -> Floats:
        """Signs leave the length of x open. Of tr Σ, that is x̂ᴴΣx̂/‖x̂‖², and it is no error.

        The two nearly cancel, so Σ is found exactly, for the coefficients that hold the energy.
        """
        by_group, size = self._stacking.sum_groups(variances), self._stacking.group_size
        energies = by_group + self._stacking.sum_groups(means**2)
        chosen = np.argsort(-energies)[:_MOST_EXACT]
        chosen = chosen[energies[chosen] >= _FAINT * energies.max()]
        a, x = self._a[:, chosen], self._stacking.as_rows(means)[:, chosen]
        sigma = np.linalg.inv((a.conj().T * self._precisions) @ a + np.diag(1 / self._gamma[chosen]))
        radial = np.sum(x.conj() * (x @ sigma.T), axis=1).real / (np.sum(np.abs(x) ** 2, axis=1) + 1e-30)
        across = size * np.trace(sigma).real - radial.sum()
        shares = np.ones(len(by_group), np.float32)
        shares[chosen] = max(across, 1e-12) / (by_group[chosen].sum() + 1e-30)
        return np.asarray(variances * self._stacking.spread(shares))

    def _solve(self) -> None:
        a, conjugate, w, gamma = self._a, self._conjugate, self._precisions, self._gamma
        residual = self._shifts - w * (self._mu @ a.T)
        if self._is_tall:
            inverse = self._factoriser.invert(w, gamma)
            x = self._mu + inverse.times(residual @ conjugate)
            tau_r, tau_p = gamma * inverse.columns, inverse.rows
        else:  # by the matrix inversion lemma, ΣAᴴW = ΓAᴴ(AΓAᴴ + W⁻¹)⁻¹
            inverse = self._factoriser.invert(gamma, w)
            x = self._mu + inverse.times(residual / w) @ conjugate * gamma
            tau_r, tau_p = 1 / inverse.rows, 1 / (w * inverse.columns)
        slopes = self._shifts - w * (z := x @ a.T)
        self._r, self._p = (x + tau_r * (slopes @ conjugate), tau_r), (z - tau_p * slopes, tau_p)

    def _mean(self, variance: Variance) -> Variance:
        if not isinstance(variance, np.ndarray):
            return variance
        return np.asarray(self._stacking.sum_groups(variance.astype(float)) / self._stacking.group_size)

    def _flat(self, means: NDArray[Any], variances: Floats) -> tuple[Floats, Floats]:
        return as_reals(means).ravel().astype(np.float32), self._stacking.spread(variances)
