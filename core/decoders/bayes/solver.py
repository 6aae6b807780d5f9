"""Tries each prior in turn while there is any doubt, and keeps the one that predicts the bits best."""

import math
from collections.abc import Generator
from typing import cast

import numpy as np

from core.arrays import Signs
from core.bit_rules import BitRule
from core.bit_rules.sign import SIGN
from core.decoders import Belief, Fit, Options, Steps
from core.decoders.bayes.passing import Posterior, pass_messages
from core.decoders.bayes.refinement import refine
from core.linear_maps.system import System
from core.priors import PRIORS
from core.priors.sparse import SparsePrior
from core.results import Coefficients

_TOLERANCE = 2e-3
_USUAL_ITERATIONS = 15
_CLEAR = 3.0
"""Standard deviations from zero at which a coefficient is listed in the support."""


def solve(system: System, y: Signs, options: Options, rule: BitRule = SIGN) -> Steps[Fit]:
    runs, iterations = [], 0
    for index, candidate in enumerate(PRIORS):
        prior, left = candidate.make(system.basis, options.sparsity), options.max_iterations - iterations
        # No prior takes the share of those after it, in case it is the wrong one.
        passes = pass_messages(system, y, prior, math.ceil(left / (len(PRIORS) - index)), _TOLERANCE, rule)
        posterior = yield from _with_progress(passes, index / len(PRIORS), (index + 1) / len(PRIORS))
        runs.append((candidate, prior, posterior))
        iterations += posterior.iterations
        # What a wrong prior cannot explain passes for noise.
        if iterations == options.max_iterations or (prior.is_plainly_right() and not posterior.channel.noise):
            break
    candidate, prior, posterior = max(runs, key=lambda run: run[2].evidence - run[0].handicap)
    if candidate.has_zeros:
        posterior = refine(system, y, posterior, cast(SparsePrior, prior))
    return _fit(posterior, iterations)


def _with_progress(passes: Generator[None, None, Posterior], start: float, end: float) -> Steps[Posterior]:
    """The number of iterations is not known ahead, so progress only closes in on `end`."""
    left = end - start
    while True:
        try:
            next(passes)
        except StopIteration as stop:
            posterior: Posterior = stop.value
            return posterior
        left -= left / _USUAL_ITERATIONS
        yield end - left


def _fit(posterior: Posterior, iterations: int) -> Fit:
    means, variance = posterior.means, float(posterior.variances.sum())
    energy = float(means @ means)
    support = np.flatnonzero(means**2 > _CLEAR**2 * posterior.variances)
    if energy < 1e-30:  # the bits point nowhere
        means = np.eye(1, len(means), dtype=np.float32)[0]
    squared_error = 2 - 2 * math.sqrt(energy / (energy + variance + 1e-30))
    belief = Belief(
        snr_db=-10 * math.log10(max(squared_error, 1e-12)),
        flip_rate=posterior.channel.flip_rate,
        evidence=max(posterior.evidence, 0.0),
    )
    return Fit(Coefficients(support, means), iterations, posterior.stop_reason, belief)
