"""How a measurement z becomes a bit: y = sign(z + noise), then flipped with probability ε.

For a prediction z ~ N(p, v), with t = y·p / √(v + noise), the bit's likelihood is
Z = ε + (1 − 2ε)·Φ(t). The reply to the prediction is the slope and curvature of log Z in p.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs
from core.bit_rules import Channel, Reply
from core.compiler import kernel

_CERTAIN = 5.5
"""Standard deviations past which Φ(t) is 0 or 1, next to the least flip rate."""
_MOST_FLIPS = 0.45
_SIGNIFICANT = 2.5


class Sign:
    climbs = False

    def take(self, projections: Floats) -> NDArray[np.bool_]:
        return projections > 0

    def reply(self, y: Signs, p: Floats, variance: float, channel: Channel) -> Reply:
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
    if abs(t) > _CERTAIN:
        return (1 - flip_rate if t > 0 else flip_rate), 0.0, 0.0
    likelihood = flip_rate + (0.5 - flip_rate) * math.erfc(np.float32(-t * math.sqrt(0.5)))
    hazard = (1 - 2 * flip_rate) / math.sqrt(2 * math.pi) * math.exp(np.float32(-0.5 * t * t)) / likelihood
    return likelihood, hazard * precision, hazard * (hazard + t) * precision**2


@kernel
def reply(y: Signs, p: Floats, variance: float, channel: Channel) -> Reply:
    """Answer the predictions N(p, variance), and take one learning step on the channel."""
    flip_rate, total = channel.flip_rate, variance + channel.noise
    slopes = np.zeros(len(p), np.float32)
    bits, curvature, power, evidence, product = 0, 0.0, 0.0, 0.0, 1.0
    flip_score, flip_information, noise_score, noise_information = 0.0, 1.0, 0.0, 1e-9
    for i in range(len(y)):
        if y[i] == 0:
            continue
        agreement = np.float64(y[i] * p[i])
        likelihood, slope, bend = weigh_bit(agreement, total, flip_rate)
        slopes[i] = y[i] * slope
        bits, curvature, power = bits + 1, curvature + bend, power + slope * slope
        # The gradients of log Z in the flip rate, and in the logarithm of the total variance.
        by_flips, by_noise = (1 / likelihood - 2) / (1 - 2 * flip_rate), -0.5 * agreement * slope
        odds = likelihood / (1 - likelihood)
        flip_score, flip_information = flip_score + by_flips, flip_information + odds * by_flips**2
        noise_score, noise_information = noise_score + by_noise, noise_information + odds * by_noise**2
        product *= 2 * likelihood
        if bits % 32 == 0:  # one logarithm serves many bits
            evidence, product = evidence + math.log(product), 1.0
    learned = learn(channel, variance, bits, flip_score / flip_information, noise_score, noise_information)
    # The curvature of a flipped bit is negative. The squared slope has the same mean, and never is.
    curvature = max(curvature, 0.3 * power, 1e-3) / len(p)
    return Reply(slopes, curvature, evidence + math.log(product), learned)


@kernel
def learn(
    channel: Channel,
    variance: float,
    bits: int,
    flip_step: float,
    noise_score: float,
    noise_information: float,
) -> Channel:
    """A step of Fisher scoring for each. Noise counts only if it stands clear of chance."""
    flip_rate = max(channel.flip_rate + flip_step, channel.flip_rate / 4, 0.01 / max(bits, 1))
    fitted = (variance + channel.noise) * math.exp(min(max(noise_score / noise_information, -1.0), 1.0))
    is_clear = math.log(fitted / variance) * math.sqrt(noise_information) > _SIGNIFICANT
    return Channel(min(flip_rate, _MOST_FLIPS), fitted - variance if is_clear else 0.0)
