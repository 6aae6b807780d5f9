"""Tries each prior in turn while there is any doubt, and keeps the one that predicts the bits best."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import cast

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules import BitRule
from core.bit_rules.sign import SIGN
from core.bits import plain_rows
from core.decoders import Belief, Fit
from core.decoders.bayes.calibration import hidden_variance
from core.decoders.bayes.passing import Posterior, pass_messages
from core.decoders.bayes.refinement import refine
from core.linear_maps.system import System
from core.options import Options
from core.priors import PROFILE, Candidate, Prior, candidates
from core.priors.baseline import OnBaseline, constant_in
from core.priors.sparse import SparsePrior
from core.priors.spectrum import is_clustered
from core.results import Coefficients
from core.steps import Steps

_TOLERANCE, _CLIMBING_TOLERANCE = 4e-3, 5e-3
"""A last step of this share of the error's own energy can change the SNR by only a fraction of a decibel."""
_USUAL_ITERATIONS = 15
"""Only for the pace of the progress bar."""
_CLEAR = 3.0
"""Standard deviations from zero at which a coefficient is listed in the support."""


def solve(system: System, y: Signs, options: Options, rule: BitRule = SIGN) -> Steps[Fit]:
    runs: list[tuple[Candidate, Prior, Posterior, OnBaseline | None]] = []
    iterations, constant = 0, constant_in(system.basis)
    for index, candidate in enumerate(tried := _in_order(system, y, options)):
        prior, left = candidate.make(system.basis, options), options.max_iterations - iterations
        if (
            candidate.has_zeros
            and runs
            and runs[0][2].view
            and not cast(SparsePrior, prior).may_suit(*runs[0][2].view)
        ):
            continue
        baseline = None if constant is None or candidate is PROFILE else OnBaseline(prior, constant)
        # No prior takes the share of those after it, in case it is the wrong one.
        most, tolerance = (
            math.ceil(left / (len(tried) - index)),
            _CLIMBING_TOLERANCE if rule.climbs else _TOLERANCE,
        )
        # A folded row counts only once τp + σ² < (1.1Δ)². With a sparse prior, a learned σ² stays above that.
        allows_noise = not (rule.climbs and candidate.has_zeros)
        enough = int(min(most, candidate.enough[rule.climbs]))
        passes = pass_messages(system, y, baseline or prior, enough, tolerance, rule, allows_noise)
        posterior = yield from _with_progress(passes, index / len(tried), (index + 1) / len(tried))
        if enough < most and posterior.stop_reason == "max_iterations":
            posterior = replace(posterior, stop_reason="converged")
        runs.append((candidate, prior, posterior, baseline))
        iterations += posterior.iterations
        # What a wrong prior cannot explain passes for noise.
        if iterations == options.max_iterations or (prior.is_plainly_right() and not posterior.channel.noise):
            break
    candidate, prior, posterior, baseline = max(runs, key=lambda run: run[2].evidence - run[0].handicap)
    if candidate.has_zeros:
        posterior = refine(system, y, posterior, cast(SparsePrior, prior), baseline, rule)
    hidden = hidden_variance(system, y, posterior, rule)
    beneath = 0.0 if baseline is None else baseline.level * baseline.constant
    is_sparse = candidate.has_zeros and prior.is_plainly_right()
    return _fit(posterior, iterations, hidden, beneath, is_sparse, candidate is PROFILE)


def _in_order(system: System, y: Signs, options: Options) -> list[Candidate]:
    """The sparse prior goes first, unless the bits already look like a recording's."""
    signs = (plain_rows(y) if options.folds else y).astype(np.float32)
    is_recording = is_clustered(system.adjoint(signs) / math.sqrt(max(float(signs @ signs), 1)))
    return sorted(candidates(system.basis, options), key=lambda each: each.has_zeros == is_recording)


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


def _fit(
    posterior: Posterior,
    iterations: int,
    hidden: float,
    beneath: Floats | float,
    is_sparse: bool,
    profile_used: bool,
) -> Fit:
    means, variance = posterior.means, float(posterior.variances.sum())
    energy = float(means @ means)
    support = np.flatnonzero((means - beneath) ** 2 > _CLEAR**2 * posterior.variances)
    if energy < 1e-30:  # the bits point nowhere
        means = np.eye(1, len(means), dtype=np.float32)[0]
    # For unit vectors, ‖x − x̂‖² = 2 − 2 cos θ, and for a posterior mean, cos²θ = ‖x̂‖² / E‖x‖².
    squared_error = 2 - 2 * math.sqrt(energy / (energy + variance + hidden + 1e-30))
    belief = Belief(
        snr_db=-10 * math.log10(max(squared_error, 1e-14)),
        flip_rate=posterior.channel.flip_rate,
        evidence=max(posterior.evidence, 0.0),
        noise=hidden / (energy + variance + hidden + 1e-30),
        length=math.sqrt(energy + variance),
        is_sparse=is_sparse,
        profile_used=profile_used,
        view=posterior.view,
    )
    return Fit(Coefficients(support, means), iterations, posterior.stop_reason, belief)
