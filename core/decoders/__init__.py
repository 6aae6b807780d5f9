"""The decoders, and the options that each one takes.

The table names each solver without importing it, so that the API can read it without loading Numba.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

from core.results import Coefficients, StopReason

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

ALGORITHMS = {
    "biht": Algorithm(_BIHT, _BIHT_OPTIONS),
    "biht-l2": Algorithm(_BIHT, _BIHT_OPTIONS),
    "biht-hinge": Algorithm(_BIHT, _BIHT_OPTIONS | {"margin"}),
    "biht-hybrid": Algorithm(_BIHT, _BIHT_OPTIONS),
    "bayes": Algorithm("core.decoders.bayes.solver:solve", sparse=False),
}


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


@dataclass(frozen=True)
class Belief:
    """What a Bayesian decoder thinks of its own estimate."""

    snr_db: float
    flip_rate: float
    evidence: float
    """Nats by which it beats a coin at predicting each bit from all the others."""


@dataclass(frozen=True)
class Fit:
    coefficients: Coefficients
    iterations: int
    stop_reason: StopReason
    belief: Belief | None = None


def finish(steps: Steps[Outcome]) -> Outcome:
    """Run every slice."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome
