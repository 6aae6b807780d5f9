"""What a decoder is asked for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from core.arrays import Floats

if TYPE_CHECKING:
    from core.profiles.mixture import Mixture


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
    finds_tones: bool = False
    """What the basis `tones` stands for."""
