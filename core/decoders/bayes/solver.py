"""Tries each prior in turn while there is any doubt, and keeps the one that predicts the bits best."""

import math
from collections.abc import Generator
from dataclasses import replace
from operator import attrgetter
from typing import cast

import numpy as np

from core.arrays import Indices, Signs
from core.bit_rules import BitRule
from core.bit_rules.sign import SIGN
from core.decoders import Fit
from core.decoders.bayes.belief import believe
from core.decoders.bayes.calibration import share_in_the_signal
from core.decoders.bayes.choice import Attempt, Run, attempts, rules_out
from core.decoders.bayes.passing import pass_messages
from core.decoders.bayes.refinement import refine
from core.linear_maps.system import System
from core.options import Options
from core.priors import PROFILE, RELEVANCE, SPARSE, Prior
from core.priors.baseline import OnBaseline, constant_in
from core.priors.sparse import SparsePrior
from core.results import Coefficients
from core.steps import Steps, with_progress

_TOLERANCE, _CLIMBING_TOLERANCE, _COVARIANCE_TOLERANCE = 4e-3, 5e-3, 2e-3
"""A last step of this share of the error's own energy can change the SNR by only a fraction of a decibel."""
_CLEAR = 3.0
"""Standard deviations from zero at which a coefficient is listed in the support."""


_score = attrgetter("score")


def solve(system: System, y: Signs, options: Options, rule: BitRule = SIGN) -> Steps[Fit]:
    runs: list[Run] = []
    iterations = 0
    for index, attempt in enumerate(tried := attempts(system, y, options, rule)):
        prior = attempt.candidate.make(system.basis, options)
        is_second_guess = attempt.candidate is SPARSE and runs and not system.is_coherent
        if is_second_guess and rules_out(max(runs, key=_score), cast(SparsePrior, prior), options.folds):
            continue
        # No prior takes the share of those after it, in case it is the wrong one.
        most = math.ceil((options.max_iterations - iterations) / (len(tried) - index))
        start = max(runs, key=_score, default=None) if attempt.candidate is PROFILE else None
        passes = _run(system, y, attempt, prior, most, rule, start)
        runs.append(run := (yield from with_progress(passes, index / len(tried), (index + 1) / len(tried))))
        iterations += run.posterior.iterations
        is_last = not any(each.has_covariance for each in tried[index + 1 :])
        if (is_last and _leaves_no_doubt(run)) or iterations == options.max_iterations:
            break
    sound = [run for run in runs if not _is_reversed(system, y, run, rule)] or runs
    best = max(sound, key=_score)
    if best.attempt.candidate is SPARSE:
        refined = refine(system, y, best.posterior, cast(SparsePrior, best.prior), best.baseline, rule)
        best = best._replace(posterior=refined)
    means = best.posterior.means
    if float(means @ means) < 1e-30:  # the bits point nowhere
        means = np.eye(1, len(means), dtype=np.float32)[0]
    found = Coefficients(_support(system, y, best), means)
    return Fit(found, iterations, best.posterior.stop_reason, believe(system, y, best, runs, rule))


def _run(
    system: System,
    y: Signs,
    attempt: Attempt,
    prior: Prior,
    most: int,
    rule: BitRule,
    start: Run | None = None,
) -> Generator[None, None, Run]:
    candidate = attempt.candidate
    constant = None if candidate in (PROFILE, RELEVANCE) else constant_in(system.basis)
    baseline = None if constant is None else OnBaseline(prior, constant)
    tolerance = (
        _CLIMBING_TOLERANCE
        if rule.climbs
        else _COVARIANCE_TOLERANCE
        if attempt.has_covariance
        else _TOLERANCE
    )
    # A folded row counts only once τp + σ² < (1.1Δ)². With a sparse prior, a learned σ² stays above that.
    allows_noise = not (rule.climbs and candidate.has_zeros)
    enough = int(min(most, candidate.enough[rule.climbs]))
    start = (
        start
        if start and start.posterior.stop_reason == "converged" and not start.attempt.has_covariance
        else None
    )
    coupling = start.coupling if start else attempt.coupling(system)
    posterior = yield from pass_messages(
        system,
        y,
        baseline or prior,
        enough,
        tolerance,
        rule,
        allows_noise,
        coupling,
        attempt.noise,
        start and start.posterior,
    )
    if enough < most and posterior.stop_reason == "max_iterations":
        posterior = replace(posterior, stop_reason="converged")
    errors = coupling.errors(posterior.means, posterior.variances)
    return Run(attempt, prior, replace(posterior, variances=errors), baseline, coupling)


def _leaves_no_doubt(run: Run) -> bool:
    """What a wrong prior cannot explain passes for noise. If noise is expected, the two are told apart."""
    noise = run.posterior.channel.noise
    if noise and run.attempt.noise.first:
        noise *= share_in_the_signal(run.posterior, noise) > 0.5
    return run.prior.is_plainly_right() and not noise


def _is_reversed(system: System, y: Signs, run: Run, rule: BitRule) -> bool:
    """An iteration that diverges swings from side to side, and may have been scored on the other."""
    has_diverged = run.posterior.stop_reason == "diverged"
    return has_diverged and rule is SIGN and float(y @ system.forward(run.posterior.means)) < 0


def _support(system: System, y: Signs, run: Run) -> Indices:
    stacking, variances = system.stacking, run.posterior.variances
    means = run.posterior.means - (run.baseline.level * run.baseline.constant if run.baseline else 0.0)
    if (
        run.attempt.candidate is RELEVANCE
    ):  # neighbours are unsure how to share a source, but not that it is there
        variances = np.minimum(variances, 1 / np.count_nonzero(y))
    is_clear = stacking.sum_groups(means**2) > _CLEAR**2 / stacking.group_size * stacking.sum_groups(
        variances
    )
    return stacking.members(np.flatnonzero(is_clear), len(is_clear))
