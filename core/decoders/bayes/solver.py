"""Tries the sparse prior, then the one for recordings if there is any doubt, and keeps the better."""

import math
from collections.abc import Generator

import numpy as np

from core.arrays import Signs
from core.decoders import Belief, Fit, Options, Steps
from core.decoders.bayes.passing import Posterior, pass_messages
from core.decoders.bayes.refinement import refine
from core.decoders.bayes.sparse_prior import SparsePrior
from core.decoders.bayes.spectrum_prior import SpectrumPrior
from core.results import Coefficients
from core.sensing.system import System

_TOLERANCE = 2e-3
_USUAL_ITERATIONS = 15
_SPECTRUM_HANDICAP = 8.0
"""Nats by which the prior with more to learn must win."""
_CLEAR = 3.0
"""Standard deviations from zero at which a coefficient is listed in the support."""


def solve(system: System, y: Signs, options: Options) -> Steps[Fit]:
    prior = SparsePrior(system.n, float(options.sparsity or 0.02 * system.n))
    # The first prior never takes all the iterations, in case it is the wrong one.
    passes = pass_messages(system, y, prior, (options.max_iterations + 1) // 2, _TOLERANCE)
    sparse = yield from _with_progress(passes, 0.0, 0.4)
    iterations, left = sparse.iterations, options.max_iterations - sparse.iterations
    if left and not _plainly_sparse(sparse, prior):
        passes = pass_messages(system, y, SpectrumPrior(system.basis.bands), left, _TOLERANCE)
        spectrum = yield from _with_progress(passes, 0.4, 1.0)
        iterations += spectrum.iterations
        if spectrum.evidence > sparse.evidence + _SPECTRUM_HANDICAP:
            return _fit(spectrum, iterations)
    return _fit(refine(system, y, sparse, prior), iterations)


def _plainly_sparse(posterior: Posterior, prior: SparsePrior) -> bool:
    """A signal that is only compressible leaves many coefficients in doubt, or passes for noise."""
    doubt = float(prior.activity @ (1 - prior.activity)) / (prior.density * len(prior.activity))
    return doubt < 0.12 and prior.density < 0.05 and posterior.channel.noise == 0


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
