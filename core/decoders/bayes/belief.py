"""What `bayes` thinks of its own estimate, and whether that can be trusted on this matrix."""

import math

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules import BitRule
from core.decoders import Belief
from core.decoders.bayes.calibration import hidden_variance, share_in_the_signal
from core.decoders.bayes.choice import Run
from core.linear_maps.system import System
from core.priors import PROFILE, RELEVANCE

_CLOSE_NATS = 25.0
"""A lead in evidence that fitted variances can give by themselves. Tuned."""
_INSEPARABLE, _UNSEEN = 0.95, 0.25
"""Tuned. Past this coherence, or under this length, columns hide whole coefficients from a sparse prior."""
_FAINT, _MANY = 1e-3, 64
"""A share of the largest sample's energy, and enough samples above it for their sum to look Gaussian."""


def believe(system: System, y: Signs, best: Run, runs: list[Run], rule: BitRule) -> Belief:
    posterior, candidate = best.posterior, best.attempt.candidate
    signal, variance = posterior.means, float(posterior.variances.sum())
    if system.is_dictionary and posterior.prediction:
        # Atoms overlap, so their errors do not add up. Random projections see the signal's own.
        signal, variance = system.synthesise(signal), posterior.prediction[1]
    energy, hidden = float(signal @ signal), hidden_variance(system, y, posterior, rule)
    is_sparse = candidate.has_zeros and best.prior.is_plainly_right()
    # On a user's own matrix, noise is no surprise. Under a seed, it may show that a setting is wrong.
    expects_noise = system.is_own and not rule.climbs and (is_sparse or candidate is RELEVANCE)
    missed = hidden * share_in_the_signal(posterior, hidden) if expects_noise and is_sparse else hidden
    if system.is_coherent and not system.is_dictionary:
        missed += energy * _disagreement(best, runs)
    return Belief(
        snr_db=expected_snr_db(energy, energy + variance + missed),
        flip_rate=posterior.channel.flip_rate,
        evidence=max(posterior.evidence, 0.0),
        noise=0.0 if expects_noise else hidden / (energy + variance + hidden + 1e-30),
        length=math.sqrt(energy + variance),
        is_sparse=is_sparse,
        profile_used=candidate is PROFILE,
        view=posterior.view,
        is_calibrated=posterior.stop_reason != "diverged" and _is_calibrated(system, best, is_sparse),
    )


def expected_snr_db(energy: float, expected_energy: float) -> float:
    """For unit vectors, ‖x − x̂‖² = 2 − 2 cos θ, and for a posterior mean, cos²θ = ‖x̂‖² / E‖x‖²."""
    squared_error = 2 - 2 * math.sqrt(energy / (expected_energy + 1e-30))
    return -10 * math.log10(max(squared_error, 1e-14))


def _disagreement(best: Run, runs: list[Run]) -> float:
    """Each prior is sure which of two nearly parallel columns is active, but they choose differently.

    This is the squared error that is added if a close rival has one chance in three of being right.
    """
    rivals = [run for run in runs if run.attempt.candidate.has_zeros or run.attempt.candidate is RELEVANCE]
    close = [run for run in rivals if run.posterior.evidence > best.posterior.evidence - _CLOSE_NATS]
    own = _unit(best.posterior.means)
    return max((float(np.sum((_unit(run.posterior.means) - own) ** 2)) / 3 for run in close), default=0.0)


def _unit(values: Floats) -> Floats:
    return values / (float(np.linalg.norm(values)) + 1e-30)


def _is_calibrated(system: System, best: Run, is_sparse: bool) -> bool:
    """GAMP's variances hold for Gaussian entries. Off those, it takes a full covariance on the support."""
    flaws, candidate = {notice.code for notice in system.phi.notices}, best.attempt.candidate
    if "matrix_blind" in flaws or getattr(system.phi, "hides_errors", False):
        return False
    if "matrix_not_gaussian" in flaws:
        # On k samples, entries of ±1 make only 2^k different rows, and repeats would count as news.
        energies = system.stacking.sum_groups(system.synthesise(best.posterior.means) ** 2)
        k = system.stacking.parts * np.count_nonzero(energies > _FAINT * energies.max())
        has_covariance = is_sparse and best.attempt.has_covariance
        if k < (math.log2(system.m / system.stacking.snapshots) if has_covariance else _MANY):
            return False
    if system.is_dictionary:
        return "matrix_correlated" not in flaws
    if system.inspected.coherence > _INSEPARABLE or system.inspected.weakest < _UNSEEN:
        return False
    if system.is_coherent:  # with fewer bits than coefficients it is a grid, and the truth lies off it
        return system.m >= system.n and (candidate.has_zeros or candidate is RELEVANCE)
    return candidate.has_zeros or "matrix_correlated" not in flaws
