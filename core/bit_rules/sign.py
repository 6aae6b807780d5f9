"""The probit channel with flips: y = sign(z + N(0, σ²)), then flipped with probability ε.

For a prediction z ~ N(p̂, τp), let v = τp + σ² and t = y·p̂/√v. With Φ and φ the normal CDF and density,

    Z = ε + (1 − 2ε)·Φ(t)      h = (1 − 2ε)·φ(t)/Z      ŝ = y·h/√v      −∂ŝ/∂p̂ = h(h + t)/v

At ε = 0 these give equation 3.58 of Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006).
ε and σ² are learned by Fisher scoring on Σ log Z.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs, Variance
from core.bit_rules import Channel, Reply
from core.compiler import inner, kernel
from core.elementary import exp, f32, log

CERTAIN = 5.5
"""Standard deviations past which Φ(t) is 0 or 1, next to the least flip rate."""
_MOST_FLIPS = 0.45
"""At ½ the bits would say nothing, and every slope would vanish."""
_SIGNIFICANT = 2.5
"""Standard errors by which log v must exceed log τp for there to be noise. Chance does so once in 160."""
_LEAST_OF_POWER, _LEAST_CURVATURE = 0.3, 1e-3
"""Floors on Σ τs, which a coupling divides by. See `kept_positive`."""
_ROWS_A_SUM = 2048
"""Few enough to add up in float32."""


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


def as_reply(plain: tuple[Floats, float, float, float, float]) -> Reply:
    """Kernels take and give plain tuples, since Numba is slow to pass named ones."""
    return Reply(*plain[:3], Channel(*plain[3:]))


@kernel
def _reply(
    y: Signs, p: Floats, variance: float, flip_rate: float, noise: float
) -> tuple[Floats, float, float, float, float]:
    slopes, sums, total = np.zeros(len(p), f32), np.zeros(8), variance + noise
    for first in range(0, len(y), _ROWS_A_SUM):
        last = first + _ROWS_A_SUM
        _weigh_rows(y[first:last], p[first:last], f32(total**-0.5), f32(flip_rate), slopes[first:last], sums)
    bits, evidence, curvature, power = sums[0], sums[1], sums[2] / total, sums[3] / total
    flip_step = (1 - 2 * flip_rate) * sums[4] / (sums[5] + (1 - 2 * flip_rate) ** 2)
    learned = learn(Channel(flip_rate, noise), variance, int(bits), flip_step, sums[6], sums[7] + 1e-9)
    return slopes, kept_positive(curvature, power) / len(p), evidence, learned.flip_rate, learned.noise


@inner
def _weigh_rows(y: Signs, p: Floats, precision: f32, flip_rate: f32, slopes: Floats, sums: Floats) -> None:
    """`weigh_bit` without a branch, so that it vectorises. The tail is Abramowitz and Stegun's 26.2.17."""
    one, gain = f32(1), f32(1) - f32(2) * flip_rate
    bits = evidence = curvature = power = flip_score = flip_weight = noise_score = noise_weight = f32(0)
    for i in range(len(y)):
        sign = f32(y[i])
        t, heard = sign * p[i] * precision, sign * sign
        density = f32(0.39894228) * exp(f32(-0.5) * t * t) if abs(t) < f32(CERTAIN) else f32(0)
        u = one / (one + f32(0.2316419) * abs(t))
        tail = f32(1.781477937) + u * (f32(-1.821255978) + u * f32(1.330274429))
        tail = flip_rate + gain * density * u * (f32(0.31938153) + u * (f32(-0.356563782) + u * tail))
        likelihood, other = (one - tail, tail) if t > 0 else (tail, one - tail)
        inverse, odds = heard / likelihood, likelihood / other
        hazard = gain * density * inverse
        slopes[i] = sign * hazard * precision
        bits, evidence = bits + heard, evidence + heard * log(f32(2) * likelihood)
        curvature, power = curvature + hazard * (hazard + t), power + hazard * hazard
        # The scores in ε and log v. A bit's Fisher information is its squared score times its odds.
        by_flips, by_noise = inverse - f32(2) * heard, f32(-0.5) * t * hazard
        flip_score, flip_weight = flip_score + by_flips, flip_weight + odds * by_flips * by_flips
        noise_score, noise_weight = noise_score + by_noise, noise_weight + odds * by_noise * by_noise
    found = bits, evidence, curvature, power, flip_score, flip_weight, noise_score, noise_weight
    for k in range(len(found)):
        sums[k] += found[k]


@inner
def kept_positive(curvature: float, power: float) -> float:
    """A flipped bit's curvature is negative. Σ ŝ² has the same expectation as the sum, and never is.

    So a tuned share of that is its floor.
    """
    return max(curvature, _LEAST_OF_POWER * power, _LEAST_CURVATURE)


@inner
def learn(
    channel: Channel,
    variance: float,
    bits: int,
    flip_step: float,
    noise_score: float,
    noise_information: float,
) -> Channel:
    """A step of Fisher scoring for ε, and for log(τp + σ²).

    A step may overshoot, so ε falls by at most 4 times, and the variance changes by at most e times. ε stays
    above a hundredth of a flip in the frame, which keeps log Z finite.
    """
    flip_rate = max(channel.flip_rate + flip_step, channel.flip_rate / 4, 0.01 / max(bits, 1))
    fitted = (variance + channel.noise) * math.exp(min(max(noise_score / noise_information, -1.0), 1.0))
    is_clear = math.log(fitted / variance) * math.sqrt(noise_information) > _SIGNIFICANT
    return Channel(min(flip_rate, _MOST_FLIPS), fitted - variance if is_clear else 0.0)
