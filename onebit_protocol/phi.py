"""The one value that describes Φ, to the encoder, the settings, the generators and their cache."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from onebit_protocol import known_to

Generator: TypeAlias = Literal["philox", "hadamard", "numpy", "numpy-legacy", "direct"]
BitOrder: TypeAlias = Literal["big", "little"]
NUMPY_STREAM_DIGEST = "3c64112bd1b2f0de"


@dataclass(frozen=True)
class Phi:
    """An m × n matrix: a generator's, from a seed, or one that was uploaded.

    A generator's own parameter is one more keyword-only field here, with None for its default.
    """

    m: int
    n: int
    seed: int | None = None
    generator: str | None = "philox"
    matrix_id: str | None = field(default=None, kw_only=True)

    @property
    def phi(self) -> "Phi":
        """Only what describes Φ, of a frame or of settings that say more."""
        return Phi(**known_to(Phi, vars(self)))

    @property
    def parameters(self) -> dict[str, object]:
        """What its generator is called with."""
        given = vars(self.phi).items()
        return {name: value for name, value in given if value is not None and name != "generator"}


@cache
def numpy_stream_digest() -> str:
    """NumPy does not promise that `default_rng` draws the same numbers in every version."""
    # Enough draws to pass through the sampler's rare branches, rounded so that a C library's last bit
    # does not count as a change.
    draws = np.random.default_rng(0).standard_normal(100_000).astype("<f4")
    return hashlib.sha256(draws.tobytes()).hexdigest()[:16]
