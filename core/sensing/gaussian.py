"""The `numpy` and `numpy-legacy` matrices."""

import hashlib
from functools import cache

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError
from core.sensing.dense import Dense

# Enough draws to pass through the sampler's rare branches, rounded so that a C library's last bit
# does not count as a change.
_KNOWN_DRAWS = 100_000
_KNOWN_DIGEST = "3c64112bd1b2f0de"


@cache
def default_stream_is_intact() -> bool:
    """NumPy does not promise that `default_rng` draws the same numbers in every version."""
    draws = np.random.default_rng(0).standard_normal(_KNOWN_DRAWS).astype("<f4")
    return hashlib.sha256(draws.tobytes()).hexdigest()[:16] == _KNOWN_DIGEST


def build_default(seed: int, m: int, n: int) -> Dense:
    if not default_stream_is_intact():
        raise InvalidInputError(
            f"generator numpy is refused: this worker's NumPy {np.__version__} no longer draws the "
            "numbers that the wire format fixes; upload the matrix instead",
            field="generator",
            code="generator_changed",
        )
    return _dense(np.random.default_rng(seed).standard_normal((m, n)))


def build_legacy(seed: int, m: int, n: int) -> Dense:
    return _dense(np.random.RandomState(seed).randn(m, n))


def _dense(matrix: Floats) -> Dense:
    return Dense(matrix.astype(np.float32), 1.0, exact=matrix)
