"""What the decoders need of Φ."""

from typing import NamedTuple, Protocol

from core.arrays import Floats
from core.results import Notice


class Spectrum(NamedTuple):
    """The eigenvalues of ΦᵀΦ that are not zero, and their eigenvectors as rows."""

    values: Floats
    vectors: Floats


class Operator(Protocol):
    """An m × n matrix. `forward` and `adjoint` work in float32, on Φ scaled to unit mean square."""

    m: int
    n: int
    nbytes: int
    notices: tuple[Notice, ...]
    """Ways in which the matrix falls outside the theory."""
    spectrum: Spectrum | None
    """Given for a matrix in memory whose entries do not look independent."""

    def forward(self, x: Floats) -> Floats:
        """Φx."""

    def adjoint(self, weights: Floats) -> Floats:
        """Φᵀw."""

    def project(self, x: Floats) -> Floats:
        """Φx in float64, with exactly the signs that a client would find."""
