"""What `bayes` may assume of a signal's coefficients. Each prior learns its parameters from the frame.

A prior is a denoiser, GAMP's input function. Its variances must have the mean τr·div x̂/n, since the Onsager
term is made from them. For a posterior mean that holds of itself, and the other denoisers see to it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, cast

from core.arrays import Floats
from core.bases import Basis, Picture
from core.options import Options
from core.priors.blocks import SIDE, BlockPrior
from core.priors.patches import PatchPrior
from core.priors.sparse import SparsePrior
from core.priors.spectrum import SpectrumPrior
from core.profiles.mixture import WIDTH, Mixture


class Prior(Protocol):
    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        """x̂ and τx, from r̂ = x + N(0, τr), which are `view` and `noise`. Learns as it goes."""

    def is_plainly_right(self) -> bool:
        """Whether what it has seen leaves no reason to try the priors after it."""


class Candidate(NamedTuple):
    make: Callable[[Basis, Options], Prior]
    handicap: float = 0.0
    """Nats by which a prior with more to learn must win, since learning flatters its evidence. Tuned."""
    has_zeros: bool = False
    """Whether it offers what `SparsePrior` does, so that its answer can be refined."""
    enough: tuple[float, float] = math.inf, math.inf
    """Iterations past which a costly prior gains nothing, on plain signs and on folded bits. Tuned."""


_FIRST_DENSITY = 0.02
"""Where EM starts if K is not given."""
PRIORS = (
    Candidate(
        lambda basis, asked: SparsePrior(basis.n, float(asked.sparsity or _FIRST_DENSITY * basis.n)),
        has_zeros=True,
    ),
    Candidate(
        lambda basis, asked: SpectrumPrior(basis.bands, wary=asked.folds > 0 or asked.thresholds is not None),
        handicap=8.0,
    ),
)
PROFILE = Candidate(
    lambda basis, asked: PatchPrior(basis, cast(Mixture, asked.profile), asked.norm),
    handicap=12.0,
    enough=(12, 36),
)


_BLOCKS = Candidate(lambda basis, _: BlockPrior(basis, cast(Picture, basis).shape), enough=(16, 40))


def candidates(basis: Basis, asked: Options) -> tuple[Candidate, ...]:
    if min(getattr(basis, "shape", [0])) >= SIDE:
        return PRIORS[0], _BLOCKS
    return (*PRIORS, PROFILE) if asked.profile and basis.n >= WIDTH else PRIORS
