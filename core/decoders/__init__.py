"""The decoders, and the options that each one takes.

The table names each solver without importing it, so that the API can read it without loading Numba.
"""

from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from core.arrays import Floats, Signs
from core.options import Options as Options
from core.results import Coefficients, StopReason
from core.steps import Outcome as Outcome
from core.steps import Steps as Steps
from core.steps import as_part as as_part
from core.steps import finish as finish
from onebit_protocol.answers import Tone

if TYPE_CHECKING:
    from core.bit_rules import BitRule
    from core.linear_maps.system import System

_load = cache(resolve_name)


@dataclass(frozen=True)
class Algorithm:
    solver: str
    options: frozenset[str] = frozenset()
    """What it takes besides `sparsity` and `max_iterations`."""
    sparse: bool = True
    """Whether it must be told K, and returns at most K coefficients."""


_TONES = "core.decoders.tones.solver:solve"
_BIHT = "core.decoders.biht.solver:solve"
_BIHT_OPTIONS = frozenset({"keep", "project_to_sphere", "step", "known_support"})
_BAYES_OPTIONS = frozenset({"folds", "profile_id", "dither", "thresholds_id"})

ALGORITHMS = {
    "biht": Algorithm(_BIHT, _BIHT_OPTIONS),
    "biht-l2": Algorithm(_BIHT, _BIHT_OPTIONS),
    "biht-hinge": Algorithm(_BIHT, _BIHT_OPTIONS | {"margin"}),
    "biht-hybrid": Algorithm(_BIHT, _BIHT_OPTIONS),
    "bayes": Algorithm("core.decoders.bayes.solver:solve", _BAYES_OPTIONS, sparse=False),
    "msp": Algorithm("core.decoders.baselines.msp:solve"),
    "rss": Algorithm("core.decoders.baselines.rss:solve", sparse=False),
}
OPTIONS = frozenset().union(*(algorithm.options for algorithm in ALGORITHMS.values()))
"""Those that only some algorithms take."""


@dataclass(frozen=True)
class Belief:
    """What a Bayesian decoder thinks of its own estimate."""

    snr_db: float
    flip_rate: float
    evidence: float
    """Nats by which it beats a coin at predicting each bit from all the others."""
    noise: float = 0.0
    """The variance before the comparator, as a share of the signal's, that nothing in the model explains."""
    length: float = 1.0
    """The signal's norm over the one that the bits were taken with. Plain signs say nothing of it."""
    is_sparse: bool = False
    profile_used: bool = False
    view: tuple[Floats, float] | None = None
    """The coefficients plus white noise, as the prior last saw them, and that noise's variance."""
    is_calibrated: bool = True
    """Whether `snr_db` can be trusted on this matrix."""
    is_steady: bool = False
    """Whether the estimate is tones and nothing else."""


@dataclass(frozen=True)
class Fit:
    coefficients: Coefficients
    iterations: int
    stop_reason: StopReason
    belief: Belief | None = None
    tones: tuple[Tone, ...] | None = None
    """With the basis `tones`, at the scale of an estimate of unit norm."""
    is_made_of_tones: bool = False
    """Whether they are part of the estimate. If not, `dct` did better alone."""


def solve(system: "System", y: Signs, options: Options, rule: "BitRule") -> Steps[Fit]:
    solver = _TONES if options.finds_tones else ALGORITHMS[options.algorithm].solver
    steps: Steps[Fit] = _load(solver)(system, y, options, rule)
    return steps
