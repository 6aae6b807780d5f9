"""The `numpy` and `numpy-legacy` matrices."""

from functools import cache

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError
from core.linear_maps.dense import Dense
from onebit_protocol.phi import NUMPY_STREAM_DIGEST, numpy_stream_digest

_KNOWN_DIGEST = NUMPY_STREAM_DIGEST


@cache
def default_stream_is_intact() -> bool:
    return numpy_stream_digest() == _KNOWN_DIGEST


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
