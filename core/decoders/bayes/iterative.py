"""VAMP for an A that can only be applied: an operator, or a matrix too large to factorise.

The LMMSE step is solved by conjugate gradients, as in CG-VAMP (Takeuchi and Wen, 2017). Its divergence needs
only the spread of AᵀA's eigenvalues, which stochastic Lanczos quadrature gives (Ubaru, Chen and Saad, 2017).
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import LinearOperator, cg

from core.arrays import Floats
from core.decoders.bayes.couplings import SpectralCoupling
from core.linear_maps.system import System

_PROBED_NUMBERS, _MOST_PROBES, _LANCZOS_STEPS = 2048, 8, 24
"""Enough for the divergence to a few percent."""
_TOLERANCE, _MOST_STEPS = 0.01, 60
"""Each solve starts from the last, so what one leaves undone the next goes on with."""


class IterativeCoupling(SpectralCoupling):
    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._step = self._r2
        self._values, self._weights = _quadrature(self._gram, system.n)

    def _gram(self, x: Floats) -> Floats:
        return self._adjoint(self._forward(x.astype(np.float32)))

    def _lmmse(self) -> tuple[Floats, float]:
        ridge, n = self._gamma2 / self._tau2, self._n
        matrix = LinearOperator((n, n), lambda x: self._gram(x) + ridge * x, dtype=float)
        residual = (self._adjoint_of_p2 - self._gram(self._r2)).astype(float)
        step, _ = cg(matrix, residual, self._step, rtol=_TOLERANCE, maxiter=_MOST_STEPS)
        self._step = step.astype(np.float32)
        return self._step, min(float(self._weights @ (self._values / (self._values + ridge))), 1 - 1e-6)


def _quadrature(gram: Callable[[Floats], Floats], n: int) -> tuple[Floats, Floats]:
    """Nodes and weights that stand for the n eigenvalues in a mean of any smooth function."""
    probes = np.sign(np.random.RandomState(0).randn(min(1 + _PROBED_NUMBERS // n, _MOST_PROBES), n))
    values, weights = np.hstack([_lanczos(gram, probe / n**0.5) for probe in probes])
    return np.maximum(values, 0), weights / len(probes)


def _lanczos(gram: Callable[[Floats], Floats], vector: Floats) -> Floats:
    diagonal, beside, previous = [], [0.0], vector
    for _ in range(_LANCZOS_STEPS):
        image = gram(vector) - beside[-1] * previous
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] <= 1e-4 * max(diagonal):  # there are no more distinct eigenvalues
            break
        previous, vector = vector, image / beside[-1]
    values, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
    return np.array([values, vectors[0] ** 2])
