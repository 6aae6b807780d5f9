"""The decoders, and the options that each one takes.

The table names each solver without importing it, so that the API can read it without loading Numba.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal, TypeAlias, TypeVar

from core.arrays import Floats, Signs
from core.results import Coefficients, StopReason

if TYPE_CHECKING:
    from core.bit_rules import BitRule
    from core.linear_maps.system import System
    from core.profiles.mixture import Mixture

_load = cache(resolve_name)
Outcome = TypeVar("Outcome")
Steps: TypeAlias = Generator[float, None, Outcome]
"""Work done in short slices: yields its progress from 0 to 1, then returns. To cancel, stop asking."""


@dataclass(frozen=True)
class Algorithm:
    solver: str
    options: frozenset[str] = frozenset()
    """What it takes besides `sparsity` and `max_iterations`."""
    sparse: bool = True
    """Whether it must be told K, and returns at most K coefficients."""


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
class Options:
    """`step` and `margin` are in the units of a unit-norm x and a Φ of unit mean square."""

    algorithm: str = "bayes"
    sparsity: int | None = None
    max_iterations: int = 1000
    keep: Literal["best", "last"] = "best"
    project_to_sphere: bool = False
    step: float | None = None
    margin: float | None = None
    known_support: tuple[int, ...] | None = None
    folds: int = 0
    profile_id: str | None = None
    profile: "Mixture | None" = None
    """What that id stands for, once a worker has fetched it."""
    norm: float | None = None
    """The frame's, since a profile knows the signal at its own scale."""
    dither: float | None = None
    thresholds_id: str | None = None
    thresholds: Floats | None = None
    """What either of those stands for, once a worker has made or fetched them."""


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


@dataclass(frozen=True)
class Fit:
    coefficients: Coefficients
    iterations: int
    stop_reason: StopReason
    belief: Belief | None = None


def solve(system: "System", y: Signs, options: Options, rule: "BitRule") -> Steps[Fit]:
    steps: Steps[Fit] = _load(ALGORITHMS[options.algorithm].solver)(system, y, options, rule)
    return steps


def as_part(steps: Steps[Outcome], start: float, end: float) -> Steps[Outcome]:
    """The same work as a part of a larger one, whose progress it takes from `start` to `end`."""
    while True:
        try:
            yield start + (end - start) * next(steps)
        except StopIteration as stop:
            outcome: Outcome = stop.value
            return outcome


def finish(steps: Steps[Outcome]) -> Outcome:
    """Run every slice."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome
