"""Ways to carry messages through A, each right for one kind of matrix."""

import math
from typing import Protocol

import numpy as np

from core.arrays import Floats
from core.bit_rules import Reply
from core.linear_maps.system import System

_DAMPING = 0.7
_NEGLIGIBLE = 0.1
"""Of the slopes' root mean square. Those below it hold about a thousandth of their energy."""


class Coupling(Protocol):
    rows: int

    def view(self, reply: Reply) -> tuple[Floats, float]:
        """From the bits' reply to the last prediction: x plus white noise, and that noise's variance."""

    def predict(self, means: Floats, variance: float) -> tuple[Floats, float]:
        """From the posterior of x and its total variance: Ax, and the variance of each entry."""


def make_coupling(system: System) -> Coupling:
    if system.tight or system.phi.spectrum is not None:
        return SpectralCoupling(system)
    return IndependentCoupling(system)


class IndependentCoupling:
    """Generalised approximate message passing (Rangan, 2011), for a matrix of independent entries."""

    def __init__(self, system: System) -> None:
        self.rows = system.m
        self._system = system
        self._means: Floats = np.zeros(system.n, np.float32)
        self._slopes: Floats = np.zeros(system.m, np.float32)
        self._curvature = 0.0

    def view(self, reply: Reply) -> tuple[Floats, float]:
        damping = _DAMPING if self._curvature else 1.0
        self._slopes += damping * (reply.slopes - self._slopes)
        self._curvature += damping * (reply.curvature - self._curvature)
        noise = 1 / (self.rows * self._curvature)
        return self._means + noise * self._system.adjoint(_that_matter(self._slopes)), noise

    def predict(self, means: Floats, variance: float) -> tuple[Floats, float]:
        self._means += _DAMPING * (means - self._means)
        return self._system.forward(means) - variance * self._slopes, variance


def _that_matter(slopes: Floats) -> Floats:
    """Most bits are soon foretold, and their rows need not be read."""
    return slopes * (np.abs(slopes) > _NEGLIGIBLE * math.sqrt(float(slopes @ slopes) / len(slopes)))


class SpectralCoupling:
    """Vector approximate message passing (Schniter, Rangan and Fletcher, 2016).

    It solves the linear step exactly, from the eigenvalues of ΦᵀΦ, so Φ need not look Gaussian. A
    Hadamard matrix is taken with its last block whole and the extra rows silent, which makes ΦᵀΦ a
    multiple of the identity.
    """

    def __init__(self, system: System) -> None:
        phi, self._system, self._n = system.phi, system, system.n
        self._adjoint, self._spectrum = phi.adjoint, phi.spectrum
        self.rows = system.tight.rows if system.tight else phi.m
        self._forward = (system.tight or phi).forward
        # Each side's message is a mean and a precision. The signal's is kept in its own domain.
        self._signal: Floats = np.zeros(self._n, np.float32)
        self._signal_precision = float(self._n)
        self._bits: Floats = np.zeros(self.rows, np.float32)
        self._bits_precision = 0.0
        self._pulled_back = self._signal
        self._prediction: tuple[Floats, float] = (self._bits, 1.0)
        self._view: tuple[Floats, float] = (self._signal, 1.0)

    def view(self, reply: Reply) -> tuple[Floats, float]:
        p, variance = self._prediction
        curvature = min(reply.curvature, 0.99 / variance)
        precision = curvature / (1 - curvature * variance)
        damping = _DAMPING if self._bits_precision else 1.0
        self._bits_precision += damping * (precision - self._bits_precision)
        share = damping * precision / self._bits_precision
        self._bits = self._bits + share * (p + reply.slopes / curvature - self._bits)
        self._pulled_back = self._adjoint(self._bits)
        correction, learned = self._solve()
        noise = (1 - learned) / (learned * self._signal_precision)
        self._view = self._system.analyse(self._signal + correction / learned), noise
        return self._view

    def predict(self, means: Floats, variance: float) -> tuple[Floats, float]:
        view, noise = self._view
        kept = min(variance / (self._n * noise), 0.99)
        signal = self._system.synthesise((means - kept * view) / (1 - kept))
        own_variance = noise * kept / (1 - kept)
        self._signal = self._signal + _DAMPING * (signal - self._signal)
        self._signal_precision = 1 / (_DAMPING * own_variance + (1 - _DAMPING) / self._signal_precision)
        correction, learned = self._solve()
        echo = min(learned * self._n / self.rows, 0.999)
        p = (self._forward(self._signal + correction) - echo * self._bits) / (1 - echo)
        self._prediction = p, echo / ((1 - echo) * self._bits_precision)
        return self._prediction

    def _solve(self) -> tuple[Floats, float]:
        """The least-squares change to the signal's mean, and the share of its variance that this removes."""
        ridge = self._signal_precision / self._bits_precision
        if self._spectrum is None:
            return (self._pulled_back - self.rows * self._signal) / (self.rows + ridge), self.rows / (
                self.rows + ridge
            )
        values, vectors = self._spectrum
        residual = vectors @ self._pulled_back - values * (vectors @ self._signal)
        learned = float(np.sum(values / (values + ridge))) / self._n
        return (residual / (values + ridge)) @ vectors, min(learned, 1 - 1e-6)
