"""Known thresholds: bit i is 1 when z[i] / ρ > t[i]. They give back the scale that signs lose.

This is the probit channel of `sign`, with p̂ − t in place of p̂ (Knudson, Saab and Ward, 2016, for the model).
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from core.arrays import Floats, Signs, Variance
from core.bit_rules import Channel, Reply
from core.bit_rules.sign import reply
from core.linear_maps.operator import Operator
from core.linear_maps.philox import streams

_DITHER_TAG = 4
"""The stream of the wire format that dither is drawn from."""
_MOST_ROWS_FITTED = 1 << 14
"""Enough for the norm to about a percent, and it is only a start."""
_ROUGH_FLIP_RATE = 1e-3
"""So that one stray bit cannot decide the norm."""


def dither_thresholds(seed: int, m: int, dither: float) -> Floats:
    levels = streams(np.uint64(seed), 1, _DITHER_TAG, m)[0, :m]
    return np.asarray(dither * (2.0 * levels - 255) / 256)


class Thresholds:
    """The decoder works near unit norm, so the bits are first asked roughly how large the signal is."""

    climbs = False

    def __init__(self, thresholds: Floats, phi: Operator, y: Signs) -> None:
        self._exact = thresholds * phi.entry_size
        self._in_norms = self._exact * phi.scale
        self.reach = float(np.abs(self._in_norms).max())
        """The norm of a signal whose measurements are typically as large as the largest threshold."""
        self.unit, self.scale_nats = self.rough_norm(y)
        self._edges = np.clip(self._in_norms / self.unit, -1e6, 1e6).astype(np.float32)

    def rough_norm(self, y: Signs) -> tuple[float, float]:
        """The ν that maximises Σ log Φ(−y·t/ν), as if z ~ N(0, ν²), and the nats by which it beats ν = ∞."""
        rows = np.flatnonzero(y)
        rows = rows[:: 1 + len(rows) // _MOST_ROWS_FITTED]
        largest = float(np.abs(self._in_norms[rows]).max()) or 1.0
        agreements = -y[rows] * self._in_norms[rows] / largest

        def loss(log_norm: float) -> float:
            chances = scipy.special.ndtr(agreements * np.exp(-log_norm))
            return -float(np.log(2 * _ROUGH_FLIP_RATE + (2 - 4 * _ROUGH_FLIP_RATE) * chances).sum())

        best = scipy.optimize.minimize_scalar(loss, bounds=(-7, 4), method="bounded", options={"xatol": 1e-3})
        return largest * float(np.exp(best.x)), -float(best.fun) * int(np.count_nonzero(y)) / len(rows)

    def take(self, projections: Floats) -> NDArray[np.bool_]:
        """Here the signal is at its own scale."""
        return projections > self._exact

    def reply(self, y: Signs, p: Floats, variance: Variance, channel: Channel) -> Reply:
        shifted = p.astype(np.float32)
        shifted[: len(y)] -= self._edges
        return reply(y, shifted, variance, channel)

    def nearest_edges(self, y: Signs, z: Floats, reach: float) -> tuple[Signs, Floats]:
        return y, self._edges.astype(float)

    def share_within(self, reach: float) -> float:
        return min(reach * float(np.mean(np.exp(-0.5 * self._edges**2)) + 1e-3), 1)
