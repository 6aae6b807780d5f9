"""The loop that GAMP and VAMP share: input function, linear step, output function, linear step."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Signs, Variance
from core.bit_rules import BitRule, Channel, Reply
from core.bit_rules.sign import SIGN
from core.decoders.bayes.couplings import Coupling, make_coupling
from core.linear_maps.system import System
from core.priors import Prior
from core.results import StopReason

_PATIENCE, _CLIMBING_PATIENCE = 8, 12
"""Iterations to go on for once the evidence has stopped rising. Tuned: folded bits pause between levels."""
_FASTEST_CLIMB = 2.5
"""The most by which τp may fall in an iteration. Tuned: once τp is below the true error, a fine folded row
is read in the wrong cell."""
FIRST_CHANNEL = Channel(flip_rate=0.02, noise=0.0)
"""Any small rate will do, since it is learned. Above zero, no one bit can overrule the rest."""
_RARE_FLIP_RATE = 1e-4
"""Where noise is expected, so that flips do not take its place."""
_NOISE_STEP, _MOST_FLOOR = 1.5, 0.3
"""Tuned: the most by which σ² moves in an iteration, and the highest floor under it."""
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


class Noise(NamedTuple):
    """How σ² is learned."""

    first: float = 0.0
    """At 0, it stays there until the bits show otherwise. Else σ² ← σ²·(Σŝ²/Στs)³, with a tuned power."""
    least: float = 0.0
    """In units of τp."""

    def next(self, last: Channel, answer: Reply, tau_p: float) -> float:
        learned = answer.learned.noise
        if self.first:  # Σ(ŝ² − τs) is twice the evidence's derivative in σ², so it ends at the best
            power, curvature = float(np.mean(answer.slopes**2)), max(float(np.mean(answer.curvature)), 1e-9)
            learned = last.noise * min(max((power / curvature) ** 3, 1 / _NOISE_STEP), _NOISE_STEP)
        return max(learned, min(self.least * tau_p, _MOST_FLOOR))

    def is_falling(self, earlier: float, now: float, tau_p: float) -> bool:
        """Fast, and while it still matters. The estimate may then pause, but has not settled."""
        return bool(self.first) and 0.1 * tau_p < now < 0.9 * earlier


ONLY_IF_SEEN, EXPECTED = Noise(), Noise(first=0.1)
"""A receiver has noise before its comparator. A start at 10 dB also keeps the first sites broad."""


def pass_messages(
    system: System,
    y: Signs,
    prior: Prior,
    most_iterations: int,
    tolerance: float,
    rule: BitRule = SIGN,
    allows_noise: bool = True,
    coupling: Coupling | None = None,
    noise: Noise = ONLY_IF_SEEN,
    start: Posterior | None = None,
) -> Generator[None, None, Posterior]:
    """Iterates until ‖Δx̂‖² < tolerance · Σ τx, or the evidence stops rising. Yields after each iteration.

    A `start` is where another prior ended, with this same `coupling`.
    """
    patience = _CLIMBING_PATIENCE if rule.climbs else _PATIENCE
    coupling = coupling or make_coupling(system)
    means = np.zeros(system.n, np.float32)
    prediction: tuple[Floats, float] = np.zeros(coupling.rows, np.float32), 1.0
    channel = Channel(_RARE_FLIP_RATE, noise.first) if noise.first else FIRST_CHANNEL
    if start and start.prediction:
        means, prediction, channel = start.means, start.prediction, start.channel
    answer = rule.reply(y, *prediction, channel)
    best = now = Posterior(
        means, np.full_like(means, 1 / system.n), answer.learned, -math.inf, 0, "max_iterations"
    )
    for iteration in range(1, most_iterations + 1):
        r, tau_r = coupling.view(answer)
        means, variances = prior.denoise(r, tau_r)
        variance, change = float(variances.sum()), means - now.means
        if not 1 / _MOST_ENERGY < variance + float(means @ means) < _MOST_ENERGY:
            return replace(best, iterations=iteration, stop_reason="diverged")
        p, tau_p = coupling.predict(
            means, variances if isinstance(tau_r, np.ndarray) else max(variance, 1e-15)
        )
        if rule.climbs:
            tau_p = max(float(tau_p), prediction[1] / _FASTEST_CLIMB)
        typical = _mean(tau_p, answer.curvature)
        earlier = channel.noise
        channel = answer.learned._replace(noise=noise.next(channel, answer, typical) * allows_noise)
        answer, prediction, view = rule.reply(y, p, tau_p, channel), (p, typical), (r, _mean(tau_r))
        now = Posterior(
            means,
            variances,
            channel if noise.first else answer.learned,
            answer.evidence,
            iteration,
            "max_iterations",
            prediction,
            view,
        )
        if now.evidence > best.evidence:
            best = now
        is_settled = change @ change < tolerance * variance and not noise.is_falling(
            earlier, channel.noise, typical
        )
        if is_settled or iteration - best.iterations >= patience:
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


def _mean(variance: Variance, weights: Variance = 1.0) -> float:
    """τp is weighted by τs. Far from its edge a row says nothing, and its τp is mostly doubt of the scale."""
    if not isinstance(variance, np.ndarray):
        return variance
    if not isinstance(weights, np.ndarray):
        return float(variance.mean())
    weights = np.maximum(weights, 1e-9)
    return float(variance @ weights / weights.sum())
