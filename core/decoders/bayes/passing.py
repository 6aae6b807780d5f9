"""The loop that GAMP and VAMP share: input function, linear step, output function, linear step."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules import BitRule, Channel
from core.bit_rules.sign import SIGN
from core.decoders.bayes.couplings import make_coupling
from core.linear_maps.system import System
from core.priors import Prior
from core.results import StopReason

_PATIENCE, _CLIMBING_PATIENCE = 8, 12
"""Iterations to go on for once the evidence has stopped rising. Tuned: folded bits pause between levels."""
_FASTEST_CLIMB = 2.5
"""The most by which τp may fall in an iteration. Tuned: once τp is below the true error, a fine folded row
is read in the wrong cell."""
_FIRST_FLIP_RATE = 0.02
"""Any small rate will do, since it is learned. Above zero, no one bit can overrule the rest."""
_MOST_ENERGY = 1e6
"""E‖x‖² is about 1. This far from it, either way, the iteration has diverged."""


@dataclass(frozen=True)
class Posterior:
    means: Floats
    variances: Floats
    channel: Channel
    evidence: float
    """The leave-one-out score of the bits, in nats over tossing a coin."""
    iterations: int
    stop_reason: StopReason
    prediction: tuple[Floats, float] | None = None
    """p̂ and τp: each measurement as all the other bits predict it."""
    view: tuple[Floats, float] | None = None
    """r̂ and τr."""


def pass_messages(
    system: System,
    y: Signs,
    prior: Prior,
    most_iterations: int,
    tolerance: float,
    rule: BitRule = SIGN,
    allows_noise: bool = True,
) -> Generator[None, None, Posterior]:
    """Iterates until ‖Δx̂‖² < tolerance · Σ τx, or the evidence stops rising. Yields after each iteration."""
    patience = _CLIMBING_PATIENCE if rule.climbs else _PATIENCE
    coupling = make_coupling(system)
    means = np.zeros(system.n, np.float32)
    prediction: tuple[Floats, float] = np.zeros(coupling.rows, np.float32), 1.0
    answer = rule.reply(y, *prediction, Channel(_FIRST_FLIP_RATE, noise=0.0))
    best = now = Posterior(means, means + 1 / system.n, answer.learned, -math.inf, 0, "max_iterations")
    for iteration in range(1, most_iterations + 1):
        means, variances = prior.denoise(*(view := coupling.view(answer)))
        variance, change = float(variances.sum()), means - now.means
        if not 1 / _MOST_ENERGY < variance + float(means @ means) < _MOST_ENERGY:
            return replace(best, iterations=iteration, stop_reason="diverged")
        channel = answer.learned if allows_noise else answer.learned._replace(noise=0.0)
        p, tau_p = coupling.predict(means, max(variance, 1e-15))
        prediction = p, max(tau_p, prediction[1] / _FASTEST_CLIMB if rule.climbs else 0.0)
        answer = rule.reply(y, *prediction, channel)
        now = Posterior(
            means, variances, answer.learned, answer.evidence, iteration, "max_iterations", prediction, view
        )
        if now.evidence > best.evidence:
            best = now
        if change @ change < tolerance * variance or iteration - best.iterations >= patience:
            now = replace(now, stop_reason="converged")
            break
        yield
    # The score wanders by about the root of the loss that remains. A larger fall is a real one.
    wander = math.sqrt(max(np.count_nonzero(y) * math.log(2) - best.evidence, 1.0))
    return (
        now
        if now.evidence > best.evidence - wander
        else replace(best, iterations=now.iterations, stop_reason=now.stop_reason)
    )
