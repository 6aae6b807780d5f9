"""Matching sign pursuit: Boufounos, "Greedy Sparse Signal Reconstruction from Sign Measurements" (2009).

Each round adds the 2K columns that best match the violated signs, fits on those and the present support,
and prunes to K.
"""

from collections.abc import Callable

import numpy as np

from core.arrays import Floats, Indices, Signs
from core.bit_rules import BitRule
from core.decoders import Fit
from core.decoders.baselines.sparse_vectors import as_coefficients, largest, on_sphere, pruned
from core.linear_maps.system import System
from core.options import Options
from core.steps import Steps

_DESCENTS, _PATIENCE, _MOST_ENTRIES = 40, 5, 1 << 23
_WORTHWHILE, _NEGLIGIBLE = 0.95, 1e-4

_Product = Callable[[Floats], Floats]


def solve(system: System, y: Signs, options: Options, _: BitRule | None = None) -> Steps[Fit]:
    k, signs = options.sparsity or 1, y.astype(np.float32)
    best = x = pruned(system.adjoint(signs), k)
    least, best_round = np.inf, 0
    for done in range(1, options.max_iterations + 1):
        violations = np.minimum(signs * system.forward(x), 0)
        if (loss := float(violations @ violations)) < _WORTHWHILE * least - _NEGLIGIBLE:
            best, least, best_round = x, loss, done
        if loss == 0 or done - best_round >= _PATIENCE:
            return Fit(as_coefficients(best), done, "converged" if loss else "consistent")
        support = np.union1d(largest(system.adjoint(signs * violations), 2 * k), np.flatnonzero(x))
        fitted = np.zeros_like(x)
        fitted[support] = yield from _fit(
            *_restricted(system, support), signs, x[support], done / (done + 10)
        )
        x = pruned(fitted, k)
    return Fit(as_coefficients(best), options.max_iterations, "max_iterations")


def _restricted(system: System, support: Indices) -> tuple[_Product, _Product]:
    """A and Aᵀ on these columns alone."""
    if len(support) * system.m <= _MOST_ENTRIES:
        columns = system.columns(support)
        return lambda b: b @ columns, lambda weights: columns @ weights
    return (
        lambda b: system.forward(np.bincount(support, b, system.n).astype(np.float32)),
        lambda weights: system.adjoint(weights)[support],
    )


def _fit(forward: _Product, adjoint: _Product, signs: Floats, b: Floats, progress: float) -> Steps[Floats]:
    """Steepest descent on the sphere, each step the best for the rows that are violated just then."""
    for _ in range(_DESCENTS):
        violations = np.minimum(signs * forward(b), 0)
        slope = adjoint(signs * violations)
        slope -= (slope @ b) * b
        change = forward(slope)[violations < 0]
        if not (curvature := float(change @ change)) > 0:
            break
        b = on_sphere(b - float(slope @ slope) / curvature * slope)
        yield progress
    return b
