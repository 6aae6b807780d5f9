"""What the decoders need of Φ."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

from core.arrays import Floats
from core.results import Notice

if TYPE_CHECKING:
    from core.linear_maps.table import Table


class Spectrum(NamedTuple):
    """The eigenvalues of ΦᵀΦ that are not zero, and their eigenvectors as rows."""

    values: Floats
    vectors: Floats


class Tight(NamedTuple):
    """A taller matrix with orthogonal columns, which starts with Φ's rows and shares its adjoint."""

    rows: int
    forward: Callable[[Floats], Floats]


class Operator(Protocol):
    """An m × n matrix. `forward` and `adjoint` work in float32, on Φ scaled to unit mean square.

    The attributes with defaults are what it may declare of itself, for a decoder to make use of.
    """

    m: int
    n: int
    nbytes: int
    entry_size: float | Floats = 1.0
    """ρ of the wire format: the nominal size of an entry, as `project` has them. It may differ by row."""
    scale: float | Floats = 1.0
    """`forward` over `project`."""
    is_random: bool = True
    is_implicit: bool = False
    """Whether nothing is known of it but its products."""
    is_own: bool = False
    """Whether a user gave it, so that its columns may be anything."""
    hides_errors: bool = False
    """Whether its rows repeat, or each see only a few samples. A posterior is then far too sure."""
    is_complex_linear: bool = False
    """Whether it is the real form of a complex matrix, with both sides in the order re, im, re, …"""
    keeps_parts_apart: bool = False
    """Whether that complex matrix is real, so that each bit sees only one part of the signal."""
    notices: tuple[Notice, ...] = ()
    """Ways in which the matrix falls outside the theory."""
    table: "Table | None" = None
    """Its entries, if they are in memory."""
    spectrum: Spectrum | None = None
    """Given for a matrix in memory whose entries do not look independent."""
    tight: Tight | None = None
    single: "Operator | None" = None
    """If it measures several snapshots: what measures each."""

    def forward(self, x: Floats) -> Floats:
        """Φx."""

    def adjoint(self, weights: Floats) -> Floats:
        """Φᵀw."""

    def project(self, x: Floats) -> Floats:
        """Φx in float64, with exactly the signs that a client would find."""
