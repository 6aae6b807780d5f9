"""Which priors to try on a system, and with which linear step. The user is asked nothing."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Signs
from core.bit_rules import BitRule
from core.bits import plain_rows
from core.decoders.bayes.couplings import Coupling, make_coupling
from core.decoders.bayes.covariance import CovarianceCoupling
from core.decoders.bayes.iterative import IterativeCoupling
from core.decoders.bayes.passing import EXPECTED, ONLY_IF_SEEN, Noise, Posterior
from core.linear_maps.system import System
from core.options import Options
from core.priors import GROUP_SPARSE, RELEVANCE, Candidate, Prior, candidates
from core.priors.baseline import OnBaseline
from core.priors.spectrum import is_clustered

_CHEAP_WORK = 1 << 26
"""Products in an iteration, up to which a full covariance takes milliseconds, and gains up to 2 dB."""
_TIE_NATS = 5.0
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

    @property
    def score(self) -> float:
        """In a tie the full covariance wins, since it knows its own error better."""
        lead = _TIE_NATS * (self.attempt.noise is EXPECTED)
        return self.posterior.evidence - self.attempt.candidate.handicap + lead


def attempts(system: System, y: Signs, options: Options, rule: BitRule) -> list[Attempt]:
    """The sparse prior goes first, unless the bits already look like a recording's."""
    signs = (plain_rows(y) if options.folds else y).astype(np.float32)
    is_recording = is_clustered(system.adjoint(signs) / math.sqrt(max(float(signs @ signs), 1)))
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
