"""Which priors to try on a system, and with which linear step. The user is asked nothing."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules import BitRule
from core.decoders.bayes.couplings import Coupling, make_coupling
from core.decoders.bayes.covariance import CovarianceCoupling
from core.decoders.bayes.iterative import IterativeCoupling
from core.decoders.bayes.passing import EXPECTED, FIRST_CHANNEL, ONLY_IF_SEEN, Noise, Posterior
from core.linear_maps.system import System
from core.options import Options
from core.priors import GROUP_SPARSE, RELEVANCE, Candidate, Prior, candidates
from core.priors.baseline import OnBaseline
from core.priors.sparse import SparsePrior
from core.priors.spectrum import has_a_loud_band, is_clustered
from core.theory import stein_risk
from onebit_protocol.folds import finest_step

_CHEAP_WORK = 1 << 26
"""Products in an iteration, up to which a full covariance takes milliseconds, and gains up to 2 dB."""
_TIE_NATS = 5.0
_CLEARLY_WORSE = 0.25
"""A lead in risk, as a share of Σ τx, that the sparse prior does not make up in a run of its own. Tuned."""
_STALLED = 1.5
"""Errors in the finest step of the folds, below which its rows say next to nothing."""
_OVERFITTED = Noise(least=3.0)
"""Sparse Bayesian learning fits its variances to the very bits that it then predicts. This charges for that,
so that its evidence can be compared. Tuned, on tones and directions off the grid."""


class Attempt(NamedTuple):
    candidate: Candidate
    has_covariance: bool = False
    noise: Noise = ONLY_IF_SEEN

    def coupling(self, system: System) -> Coupling:
        if self.has_covariance:
            return CovarianceCoupling(system)
        return IterativeCoupling(system) if system.needs_iterating else make_coupling(system)


class Run(NamedTuple):
    attempt: Attempt
    prior: Prior
    posterior: Posterior
    baseline: OnBaseline | None
    coupling: Coupling

    @property
    def score(self) -> float:
        """In a tie the full covariance wins, since it knows its own error better."""
        lead = _TIE_NATS * (self.attempt.noise is EXPECTED)
        return self.posterior.evidence - self.attempt.candidate.handicap + lead


def attempts(system: System, y: Signs, options: Options, rule: BitRule) -> list[Attempt]:
    """The sparse prior goes first, unless the signal looks like a recording."""
    view = _first_view(system, y, rule)
    is_recording = has_a_loud_band(view) or is_clustered(view)
    sparse, *others = candidates(system.basis, options)
    order = [*others, sparse] if is_recording else [sparse, *others]
    plain = [Attempt(each) for each in order]
    if rule.climbs or not system.can_be_factorised:
        return plain
    if system.is_coherent:  # a spike and slab then does better with one variance, which averages over peaks
        return [Attempt(RELEVANCE, True, _OVERFITTED), *plain]
    is_gaussian = not system.phi.notices and system.stacking.group_size == 1
    if is_gaussian or system.is_dictionary or system.factorising_work > _CHEAP_WORK:
        return plain
    # A full covariance usually does better, but now and then stalls, so the cheap way is tried too.
    after = 1 + order.index(sparse)
    return [*plain[:after], Attempt(GROUP_SPARSE, True, EXPECTED), *plain[after:]]


def _first_view(system: System, y: Signs, rule: BitRule) -> Floats:
    """Aᵀŝ before anything is known, with unit noise. Folded rows count for as much as they then say."""
    slopes = rule.reply(y, np.zeros(len(y), np.float32), 1.0, FIRST_CHANNEL).slopes
    return system.adjoint(slopes) / (float(np.linalg.norm(slopes)) + 1e-30)


def rules_out(run: Run, sparse: SparsePrior, folds: int) -> bool:
    """Whether the sparse prior need not be run, judged on the view that another prior ended with.

    By state evolution, a denoiser that is worse at one fixed point cannot get past it. A run that has
    stalled among the folds is no witness, since it has read some rows in the wrong cell.
    """
    posterior = run.posterior
    if not (posterior.view and posterior.prediction):
        return False
    if folds and finest_step(folds) < _STALLED * math.sqrt(posterior.prediction[1] + posterior.channel.noise):
        return False
    view, noise = posterior.view
    rest = view - run.baseline.level * run.baseline.constant if run.baseline else view
    lead = sparse.risk_on(rest, noise) - stein_risk(view, noise, posterior.means, posterior.variances)
    is_far_worse = lead > _CLEARLY_WORSE * float(posterior.variances.sum())
    return is_far_worse or (lead > 0 and not sparse.may_suit(view, noise))
