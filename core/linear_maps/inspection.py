"""How far a user's matrix is from the Gaussian one that the theory assumes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.linear_maps.operator import Spectrum
from core.results import Notice
from onebit_protocol.stacking import as_reals

if TYPE_CHECKING:
    from core.linear_maps.system import System

_SAMPLED_ENTRIES = 1 << 20
_POWER_STEPS, _FEW_LEVELS = 20, 8
_SAMPLED_COLUMNS, _PROBED_COLUMNS = 32, 5
"""For a median, where A is formed, and where each column takes three products."""


class Columns(NamedTuple):
    coherence: float = 0.0
    """The |cosine| between a column and its nearest neighbour: the median over a sample of columns."""
    weakest: float = 1.0
    """The length that a tenth of them fall short of, over the root mean square of all."""


def inspect_columns(system: "System", formed: NDArray[Any] | None, is_complex: bool) -> Columns:
    if formed is None:
        places = np.linspace(0, system.n - 1, _PROBED_COLUMNS + 2)[1:-1].astype(int)
        cosines, lengths = np.transpose([_probe(system, place, is_complex) for place in places])
    else:
        cosines, lengths = _nearest_cosines(formed.T), np.linalg.norm(formed, axis=0)
    weakest = np.sort(lengths)[len(lengths) // 10] / (np.sqrt(np.mean(lengths**2)) + 1e-30)
    return Columns(float(np.median(cosines)), float(weakest))


def _nearest_cosines(vectors: NDArray[Any]) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1) + 1e-30
    sample = np.unique(np.linspace(0, len(vectors) - 1, _SAMPLED_COLUMNS).astype(int))
    cosines = np.abs((vectors[sample] / lengths[sample, None]).conj() @ vectors.T) / lengths
    cosines[np.arange(len(sample)), sample] = 0
    return np.asarray(cosines.max(axis=1))


def _probe(system: "System", place: int, is_complex: bool) -> tuple[float, float]:
    """The cosine with its nearest neighbour, and its length."""
    (column,) = system.columns(np.array([place]))
    products = np.linalg.norm(system.adjoint(column).reshape(-1, 1 + is_complex), axis=1)
    products[place // (1 + is_complex)] = 0
    (other,) = system.columns(np.array([np.argmax(products) * (1 + is_complex)]))
    length = float(np.linalg.norm(column))
    return float(products.max() / (length * np.linalg.norm(other) + 1e-30)), length


def has_repeated_rows(rows: Floats) -> bool:
    return bool(np.median(_nearest_cosines(rows)) > 0.999)


def count_levels(matrix: NDArray[Any]) -> int:
    """Exact only if there are few. The start of the matrix usually shows that there are not."""
    if (count := len(np.unique(as_reals(matrix.flat[:256])))) > _FEW_LEVELS:
        return count
    return len(np.unique(as_reals(matrix.flat[:: 1 + 2 * (matrix.size // _SAMPLED_ENTRIES)])))


def spectrum_of(rows: Floats) -> Spectrum:
    """From the smaller of ΦᵀΦ and ΦΦᵀ, which have the same eigenvalues."""
    phi, tall = rows.astype(np.float64), rows.shape[0] >= rows.shape[1]
    values, vectors = np.linalg.eigh(phi.T @ phi if tall else phi @ phi.T)
    kept = values > 1e-9 * values[-1]
    values, vectors = values[kept], vectors.T[kept]
    if not tall:
        vectors = vectors @ phi / np.sqrt(values)[:, None]
    return Spectrum(values.astype(np.float32), vectors.astype(np.float32))


def is_spiky(rows: Floats) -> bool:
    """Whether a few entries dominate each row. A Gaussian's kurtosis is 3."""
    squares = np.square(rows[: 1 + _SAMPLED_ENTRIES // rows.shape[1]])
    return bool(np.mean(squares * squares) > 6 * np.mean(squares) ** 2)


def flaws_of_entries(rows: Floats, levels: int) -> Iterator[Notice]:
    """A few rows show these."""
    if levels <= _FEW_LEVELS:
        yield Notice(
            "matrix_not_gaussian",
            f"The matrix holds only {levels} different values. Unlike Gaussian entries, these give very "
            "different signals the same signs, so even a consistent estimate can be far off.",
        )
    elif is_spiky(rows):
        yield Notice(
            "matrix_not_gaussian",
            "A few entries dominate each row of the matrix, so each bit sees little of the signal, "
            "and even a consistent estimate can be far off.",
        )


def flaws_of(rows: Floats, levels: int) -> Iterator[Notice]:
    m, n = rows.shape
    yield from flaws_of_entries(rows, levels)
    if unseen := np.count_nonzero(~rows.any(axis=0)):
        yield Notice(
            "matrix_blind", f"{unseen} columns of the matrix are zero: those samples are not measured."
        )
    # The largest singular value of an m × n Gaussian matrix is close to √m + √n.
    excess = _largest_singular_value(rows) / (np.sqrt(m) + np.sqrt(n))
    if excess > 1.15:
        yield Notice(
            "matrix_correlated",
            f"One direction dominates the matrix ({excess:.1f} times its strength in a Gaussian one): its "
            "entries are off-centre, or its columns correlated or uneven. Expect less accuracy.",
        )


def _largest_singular_value(rows: Floats) -> float:
    direction: Floats = np.random.RandomState(0).randn(rows.shape[1]).astype(np.float32)
    length = 0.0
    for _ in range(_POWER_STEPS):
        direction = (rows @ direction) @ rows
        length = float(np.linalg.norm(direction))
        if length == 0:
            break
        direction /= length
    return float(np.sqrt(length))
