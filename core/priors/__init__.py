"""What `bayes` may assume of a signal's coefficients. Each prior learns its parameters from the frame.

A prior is a denoiser, GAMP's input function. Its variances must have the mean τr·div x̂/n, since the Onsager
term is made from them. For a posterior mean that holds of itself, and the other denoisers see to it.
Sparse Bayesian learning alone does not, and its evidence is charged for that.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol, cast

from core.arrays import Floats
from core.bases import Basis, Fourier, Picture
from core.options import Options
from core.priors.blocks import SIDE, BlockPrior
from core.priors.each import EachSignal
from core.priors.groups import GroupSparsePrior, MixturePrior, RelevancePrior
from core.priors.patches import PatchPrior
from core.priors.sparse import SparsePrior
from core.priors.spectrum import SpectrumPrior
from core.profiles.mixture import WIDTH, Mixture
from core.stacked_bases import Stacked, stacking_of
from onebit_protocol.stacking import PLAIN


class Prior(Protocol):
    def denoise(self, view: Floats, noise: Any) -> tuple[Floats, Floats]:
        """x̂ and τx, from r̂ = x + N(0, τr), which are `view` and `noise`. Learns as it goes.

        Those of `groups` also take a τr for each coefficient.
        """

    def is_plainly_right(self) -> bool:
        """Whether what it has seen leaves no reason to try the priors after it."""


class Candidate(NamedTuple):
    make: Callable[[Basis, Options], Prior]
    handicap: float = 0.0
    """Nats by which a prior with more to learn must win, since learning flatters its evidence. Tuned."""
    has_zeros: bool = False
    """Whether it takes most coefficients to be exactly zero."""
    enough: tuple[float, float] = math.inf, math.inf
    """Iterations past which a costly prior gains nothing, on plain signs and on folded bits. Tuned."""


_FIRST_DENSITY = 0.02
"""Where EM starts if K is not given."""
SPARSE = Candidate(
    lambda basis, asked: SparsePrior(basis.n, float(asked.sparsity or _FIRST_DENSITY * basis.n)),
    has_zeros=True,
)
_SPECTRUM = Candidate(
    lambda basis, asked: SpectrumPrior(basis.bands, wary=asked.folds > 0 or asked.thresholds is not None),
    handicap=8.0,
)
PRIORS = SPARSE, _SPECTRUM
PROFILE = Candidate(
    lambda basis, asked: PatchPrior(basis, cast(Mixture, asked.profile), asked.norm),
    handicap=12.0,
    enough=(12, 36),
)
_BLOCKS = Candidate(lambda basis, _: BlockPrior(basis, cast(Picture, basis).shape), enough=(16, 40))
GROUP_SPARSE = Candidate(
    lambda basis, asked: GroupSparsePrior(basis.n, stacking_of(basis), asked.sparsity, _FIRST_DENSITY),
    has_zeros=True,
)
_MIXTURE = Candidate(lambda basis, _: MixturePrior(basis.n, stacking_of(basis)), handicap=4.0)
_CLUSTERED = Candidate(
    lambda basis, _: MixturePrior(basis.n, stacking_of(basis), cast(Fourier, basis).sides), handicap=8.0
)
RELEVANCE = Candidate(lambda basis, _: RelevancePrior(basis.n, stacking_of(basis)), enough=(60, 60))
_MOST_SIGNALS = 8
"""In a group. With more, the group itself shows its variance, and neighbours add little."""


def candidates(basis: Basis, asked: Options) -> tuple[Candidate, ...]:
    """For message passing with one variance. `RELEVANCE` needs a full covariance."""
    stacking = stacking_of(basis)
    sparse = SPARSE if stacking == PLAIN else GROUP_SPARSE
    smooth = _BLOCKS if min(getattr(basis, "shape", [0])) >= SIDE else _SPECTRUM
    if hasattr(basis, "sides"):
        return sparse, _MIXTURE, _CLUSTERED
    if getattr(basis, "is_dictionary", False) or stacking.group_size > _MOST_SIGNALS:
        return sparse, _MIXTURE
    if stacking != PLAIN:
        make = partial(smooth.make, cast(Stacked, basis).inner, asked)
        return sparse, _MIXTURE, smooth._replace(make=lambda *_: EachSignal(make, stacking))
    return (sparse, smooth, PROFILE) if asked.profile and basis.n >= WIDTH else (sparse, smooth)
