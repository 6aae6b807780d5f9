"""Folded bits: in three rows of four, y = sign(sin(πz/Δ)), each at a step Δ of its own.

This is Boufounos's "Universal Rate-Efficient Scalar Quantization" (2012), decoded by GAMP as in Kamilov,
Goyal and Rangan (2012). For a prediction z ~ N(p̂, s²), with s² = τp + σ², Z = ½ + y(1 − 2ε)·q, where

    q = Σ_k (−1)^k (Φ((p̂ − kΔ)/s) − ½)                               over the edges, for a small s
    q = (2/π) Σ_{k odd} exp(−(kπs/Δ)²/2) sin(kπp̂/Δ) / k              over the harmonics, for a large s

A bit says nothing while s exceeds its step. So the coarse rows lower τp, until the finer ones count too.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs, Variance
from core.bit_rules import Channel, Reply
from core.bit_rules.sign import CERTAIN, as_reply, kept_positive, learn
from core.compiler import inner, kernel
from core.linear_maps.operator import Operator
from onebit_protocol.folds import steps_of, take_bits

_UNINFORMATIVE = 1.1
"""s/Δ above which |q| < 0.002, and the row is passed over."""
_ONE_HARMONIC = 0.4
"""s/Δ above which the third harmonic is below 2·10⁻⁴. Under it, the three nearest edges are as good."""
_BITS_A_PRODUCT = 32
"""One logarithm serves this many likelihoods, whose product cannot underflow."""


class Folds:
    climbs = True

    def __init__(self, folds: int, phi: Operator) -> None:
        self._exact_steps = phi.entry_size * steps_of(folds, phi.m)
        self._steps = self._exact_steps * phi.scale
        self._edges_in_a_unit = float(np.mean(np.maximum(2 / self._steps, 1)))

    def take(self, projections: Floats) -> NDArray[np.bool_]:
        return take_bits(projections, self._exact_steps)

    def reply(self, y: Signs, p: Floats, variance: Variance, channel: Channel) -> Reply:
        return as_reply(_reply(y, self._steps, np.asarray(p, np.float32), float(variance), *channel))

    def nearest_edges(self, y: Signs, z: Floats, reach: float) -> tuple[Signs, Floats]:
        index = np.rint(z / self._steps)
        sides = np.where(self._steps > reach, y * (1 - 2 * (index % 2)), 0).astype(np.int8)
        return sides, index * np.where(index == 0, 0, self._steps)

    def share_within(self, reach: float) -> float:
        return min(reach * self._edges_in_a_unit, 1)


@inner
def weigh_fold(p: float, deviation: float, step: float) -> tuple[float, float, float]:
    """For z ~ N(p, deviation²): q, the chance of a 1 less ½, and its first two derivatives in p."""
    if deviation > _ONE_HARMONIC * step:  # the square wave's first harmonic is all that is left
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
        if abs(t) > CERTAIN:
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
        if y[i] == 0 or deviation > _UNINFORMATIVE * steps[i]:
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
        if bits % _BITS_A_PRODUCT == 0:
            evidence, product = evidence + math.log(product), 1.0
    learned = learn(channel, variance, bits, flip_score / flip_information, noise_score, noise_information)
    curvature = kept_positive(curvature, power) / len(p)
    return slopes, curvature, evidence + math.log(product), learned.flip_rate, learned.noise
