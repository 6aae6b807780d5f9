"""The probit channel with flips: y = sign(z + N(0, σ²)), then flipped with probability ε.

For a prediction z ~ N(p̂, τp), let v = τp + σ² and t = y·p̂/√v. With Φ and φ the normal CDF and density,

    Z = ε + (1 − 2ε)·Φ(t)      h = (1 − 2ε)·φ(t)/Z      ŝ = y·h/√v      −∂ŝ/∂p̂ = h(h + t)/v

At ε = 0 these give equation 3.58 of Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006).
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs, Variance
from core.bit_rules import Channel, Reply
from core.bit_rules.scoring import NO_ROWS, ROWS_A_SUM, Sums, add_row, as_reply, carry, conclude
from core.bit_rules.scoring import kept_positive as kept_positive
from core.bit_rules.scoring import learn as learn
from core.compiler import inner, kernel
from core.elementary import CERTAIN, f32, normal_tail


class Sign:
    climbs = False

    def take(self, projections: Floats) -> NDArray[np.bool_]:
        return projections > 0

    def reply(self, y: Signs, p: Floats, variance: Variance, channel: Channel) -> Reply:
        return reply(y, p, variance, channel)

    def nearest_edges(self, y: Signs, z: Floats, reach: float) -> tuple[Signs, Floats]:
        return y, np.zeros(len(y))

    def share_within(self, reach: float) -> float:
        return min(reach, 1)


SIGN = Sign()


@kernel
def weigh_bit(agreement: float, variance: float, flip_rate: float) -> tuple[float, float, float]:
    """Returns Z, and the first and minus the second derivative of log Z in the agreement y·p."""
    precision = 1 / math.sqrt(variance)
    t = agreement * precision
    if abs(t) > CERTAIN:
        return (1 - flip_rate if t > 0 else flip_rate), 0.0, 0.0
    likelihood = flip_rate + (0.5 - flip_rate) * math.erfc(np.float32(-t * math.sqrt(0.5)))
    hazard = (1 - 2 * flip_rate) / math.sqrt(2 * math.pi) * math.exp(np.float32(-0.5 * t * t)) / likelihood
    return likelihood, hazard * precision, hazard * (hazard + t) * precision**2


def reply(y: Signs, p: Floats, variance: Variance, channel: Channel) -> Reply:
    """Answer the predictions N(p, variance), and take one learning step on the channel."""
    if not isinstance(variance, np.ndarray):
        return as_reply(_reply(y, np.asarray(p, f32), variance, *channel))
    # Z depends only on t, so each row is rescaled to the mean variance. And h(h + t)/v = ŝ(ŝ + p̂/v).
    mean, totals = float(variance.mean()), variance + channel.noise
    ratios = np.sqrt((mean + channel.noise) / totals)
    even = reply(y, p * ratios, mean, channel)
    slopes = even.slopes * ratios
    return Reply(slopes, slopes * (slopes + p / totals), even.evidence, even.learned)


@kernel
def _reply(
    y: Signs, p: Floats, variance: float, flip_rate: float, noise: float
) -> tuple[Floats, float, float, float, float]:
    slopes, totals, precision = np.zeros(len(p), f32), np.zeros(len(NO_ROWS)), f32((variance + noise) ** -0.5)
    for first in range(0, len(y), ROWS_A_SUM):
        rows = slice(first, first + ROWS_A_SUM)
        carry(totals, _weigh_rows(y[rows], p[rows], precision, f32(flip_rate), slopes[rows]))
    return conclude(slopes, totals, variance, Channel(flip_rate, noise))


@inner
def _weigh_rows(y: Signs, p: Floats, precision: f32, flip_rate: f32, slopes: Floats) -> Sums:
    """`weigh_bit` without a branch, so that it vectorises. Here μ = 1 − Φ(|p̂|/√v)."""
    sums = NO_ROWS
    for i in range(len(y)):
        side, t = f32(1) if p[i] > 0 else f32(-1), abs(p[i]) * precision
        tail, density = normal_tail(t)
        sums, slope = add_row(sums, side * f32(y[i]), (tail, -side * density, t * density), flip_rate)
        slopes[i] = slope * precision
    return sums
