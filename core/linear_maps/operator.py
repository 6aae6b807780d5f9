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
    notices: tuple[Notice, ...] = ()
    """Ways in which the matrix falls outside the theory."""
    table: "Table | None" = None
    """Its entries, if they are in memory."""
    spectrum: Spectrum | None = None
    """Given for a matrix in memory whose entries do not look independent."""
    tight: Tight | None = None

    def forward(self, x: Floats) -> Floats:
        """Φx."""

    def adjoint(self, weights: Floats) -> Floats:
        """Φᵀw."""

    def project(self, x: Floats) -> Floats:
        """Φx in float64, with exactly the signs that a client would find."""
