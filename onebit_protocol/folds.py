"""The steps at which folded bits alternate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_FOLDS = 16


def steps_of(folds: int, m: int) -> NDArray[np.float64]:
    """Each row's step, in units of ρ·norm. It is infinite for a row that takes the plain sign."""
    rows = np.arange(min(4 * max(folds, 1), m))  # one period
    levels = (rows - rows // 4 - 1) % max(folds, 1)
    return np.resize(np.where((rows % 4 == 0) | (folds == 0), np.inf, np.ldexp(2.0, -levels)), m)


def finest_step(folds: int) -> float:
    return 2.0 ** (2 - folds)


def entry_size(generator: str | None, n: int) -> int:
    """ρ, the nominal size of an entry of Φ."""
    return {"philox": 44, "hadamard": max(64, 1 << (n - 1).bit_length())}.get(generator or "", 1)


def take_bits(projections: NDArray[Any], steps: NDArray[np.float64]) -> NDArray[np.bool_]:
    """`steps` are in the units of the projections. A step of 0, from a norm of 0, gives a bit of 0."""
    is_folded = np.isfinite(steps) & (steps > 0)
    pairs = (
        np.floor(projections / np.where(is_folded, steps, 1)) / 2
    )  # whole in an even cell; % is far slower
    bits: NDArray[np.bool_] = np.where(is_folded, pairs == np.floor(pairs), (projections > 0) & (steps != 0))
    return bits
