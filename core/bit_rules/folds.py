"""Folded bits: three rows in four alternate as z grows, each at a step of its own.

Boufounos, "Universal Rate-Efficient Scalar Quantization" (2012), decoded as by Kamilov, Goyal and Rangan
(2012). A bit says nothing while its prediction is vaguer than its step. So the coarse rows shrink the
variance, and that brings finer rows to life.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs
from core.bit_rules import Channel, Reply
from core.bit_rules.sign import as_reply, learn
from core.compiler import inner, kernel
from core.linear_maps.operator import Operator
from onebit_protocol.folds import steps_of, take_bits

_ASLEEP, _BLURRED, _CERTAIN = 1.1, 0.4, 5.5
"""Standard deviations of a prediction, in steps; and the distance from an edge, in standard deviations."""


class Folds:
    climbs = True

    def __init__(self, folds: int, phi: Operator) -> None:
        self._exact_steps = phi.entry_size * steps_of(folds, phi.m)
        self._steps = self._exact_steps * phi.scale
        self._edges_in_a_unit = float(np.mean(np.maximum(2 / self._steps, 1)))

    def take(self, projections: Floats) -> NDArray[np.bool_]:
        return take_bits(projections, self._exact_steps)

    def reply(self, y: Signs, p: Floats, variance: float, channel: Channel) -> Reply:
        return as_reply(_reply(y, self._steps, np.asarray(p, np.float32), variance, *channel))

    def nearest_edges(self, y: Signs, z: Floats, reach: float) -> tuple[Signs, Floats]:
        index = np.rint(z / self._steps)
        sides = np.where(self._steps > reach, y * (1 - 2 * (index % 2)), 0).astype(np.int8)
        return sides, index * np.where(index == 0, 0, self._steps)

    def share_within(self, reach: float) -> float:
        return min(reach * self._edges_in_a_unit, 1)


@inner
def weigh_fold(p: float, deviation: float, step: float) -> tuple[float, float, float]:
    """For z ~ N(p, deviation²): the chance of a 1 less ½, and its first two derivatives in p."""
    if deviation > _BLURRED * step:  # the square wave's first harmonic is all that is left
        rate = math.pi / step
        size = 2 / math.pi * math.exp(np.float32(-0.5 * (rate * deviation) ** 2))
        phase = np.float32(rate * p - 2 * math.pi * np.rint(p / (2 * step)))
        return size * math.sin(phase), size * rate * math.cos(phase), -size * rate * rate * math.sin(phase)
    index = np.rint(p / step)
    side, nearest = 1 - 2 * (int(index) & 1), (p - index * step if index else p) / deviation
    excess, slope, bend = 0.0, 0.0, 0.0
    for t, sign in (
        (nearest, side),
        (nearest - step / deviation, -side),
        (nearest + step / deviation, -side),
    ):
        if abs(t) > _CERTAIN:
            excess += math.copysign(0.5, t) * sign
        else:
            density = sign * math.exp(np.float32(-0.5 * t * t)) / math.sqrt(2 * math.pi)
            excess += 0.5 * sign * math.erf(np.float32(t * math.sqrt(0.5)))
            slope, bend = slope + density, bend - t * density
    return excess, slope / deviation, bend / deviation**2


@kernel
def _reply(
    y: Signs, steps: Floats, p: Floats, variance: float, flip_rate: float, noise: float
) -> tuple[Floats, float, float, float, float]:
    channel, total = Channel(flip_rate, noise), variance + noise
    deviation, slopes = math.sqrt(total), np.zeros(len(p), np.float32)
    bits, curvature, power, evidence, product = 0, 0.0, 0.0, 0.0, 1.0
    flip_score, flip_information, noise_score, noise_information = 0.0, 1.0, 0.0, 1e-9
    for i in range(len(y)):
        if y[i] == 0 or deviation > _ASLEEP * steps[i]:
            continue
        excess, slope, bend = weigh_fold(p[i], deviation, steps[i])
        gain = y[i] * (1 - 2 * flip_rate)
        likelihood = max(0.5 + gain * excess, flip_rate)
        slope, bend = gain * slope / likelihood, gain * bend / likelihood
        slopes[i], odds = slope, likelihood / max(1 - likelihood, flip_rate)
        bits, curvature, power = bits + 1, curvature + slope * slope - bend, power + slope * slope
        by_flips, by_noise = -2 * y[i] * excess / likelihood, 0.5 * total * bend
        flip_score, flip_information = flip_score + by_flips, flip_information + odds * by_flips**2
        noise_score, noise_information = noise_score + by_noise, noise_information + odds * by_noise**2
        product *= 2 * likelihood
        if bits % 32 == 0:
            evidence, product = evidence + math.log(product), 1.0
    learned = learn(channel, variance, bits, flip_score / flip_information, noise_score, noise_information)
    # The true curvature, and not the mean squared slope, is what keeps the climb from stalling.
    curvature = max(curvature, 0.3 * power, 1e-3) / len(p)
    return slopes, curvature, evidence + math.log(product), learned.flip_rate, learned.noise
