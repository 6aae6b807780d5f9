"""Restricted-step shrinkage: Laska, Wen, Yin and Baraniuk, "Trust, but Verify" (2011).

    minimise ‖x‖₁  with  y ⊙ Ax ≥ 0  and  ‖x‖₂ = 1

An augmented Lagrangian takes the place of the signs. Each of its stages is solved by shrinking and going
back to the sphere, with a step that is trusted only as far as the objective keeps its promise.
"""

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules import BitRule
from core.decoders import Fit
from core.decoders.baselines.sparse_vectors import as_coefficients, on_sphere, pruned
from core.linear_maps.system import System
from core.options import Options
from core.steps import Steps

_STAGES, _STEPS_A_STAGE = 6, 40
_FIRST_PENALTY, _GROWTH = 8.0, 2.0
_SETTLED = 2e-4


def solve(system: System, y: Signs, options: Options, _: BitRule | None = None) -> Steps[Fit]:
    signs, multipliers = y.astype(np.float32), np.zeros(len(y), np.float32)
    x, penalty = on_sphere(system.adjoint(signs)), _FIRST_PENALTY / max(int(np.count_nonzero(y)), 1) ** 0.5
    done = 0
    for stage in range(_STAGES):
        most = min(_STEPS_A_STAGE, options.max_iterations - done)
        x, steps = yield from _minimise(
            system, signs, x, multipliers / penalty, penalty, most, stage / _STAGES
        )
        multipliers = np.maximum(multipliers - penalty * signs * system.forward(x), 0)
        done, penalty = done + steps, _GROWTH * penalty
    coefficients = as_coefficients(pruned(x, options.sparsity or system.n))
    return Fit(coefficients, done, "max_iterations" if done == options.max_iterations else "converged")


def _minimise(
    system: System, signs: Floats, x: Floats, margins: Floats, penalty: float, most: int, progress: float
) -> Steps[tuple[Floats, int]]:
    """‖x‖₁ + penalty/2 · ‖[y ⊙ Ax − margins]₋‖², on the sphere. Also returns the steps taken."""

    def measure(x: Floats) -> tuple[Floats, float]:
        shortfall = np.minimum(signs * system.forward(x) - margins, 0)
        return shortfall, float(np.abs(x).sum() + penalty / 2 * (shortfall @ shortfall))

    (shortfall, objective), stiffness = measure(x), penalty * system.m / 4
    for step in range(1, most + 1):
        slope = penalty * system.adjoint(signs * shortfall)
        pulled = stiffness * x - slope
        trial = on_sphere(np.sign(pulled) * np.maximum(np.abs(pulled) - 1, 0))
        promised = float(np.abs(x).sum() - np.abs(trial).sum() - slope @ (trial - x))
        its_shortfall, its_objective = measure(trial)
        if promised > 0 and objective - its_objective > 0.1 * promised:
            stiffness *= 0.6 if objective - its_objective > 0.6 * promised else 1.0
            moved, x, shortfall, objective = np.linalg.norm(trial - x), trial, its_shortfall, its_objective
            if moved < _SETTLED:
                return x, step
        else:
            stiffness *= 2.5
        yield progress
    return x, most
