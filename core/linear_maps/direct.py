"""The generator `direct`: Φ is the identity, as for a comparator on the samples themselves."""

import numpy as np

from core.arrays import Floats
from core.linear_maps.operator import Operator, Tight


class Direct(Operator):
    is_random, is_complex_linear = False, True

    def __init__(self, m: int, n: int, seed: int | None = None) -> None:
        """The seed is only the dither's."""
        self.m, self.n, self.nbytes, self.scale = m, n, 0, n**0.5
        self.tight = Tight(n, self.forward)

    def forward(self, x: Floats) -> Floats:
        return x * np.float32(self.scale)

    def adjoint(self, weights: Floats) -> Floats:
        return weights * np.float32(self.scale)

    def project(self, x: Floats) -> Floats:
        return x
