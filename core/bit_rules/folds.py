"""Folded bits: in three rows of four, y = sign(sin(πz/Δ)), each at a step Δ of its own.

This is Boufounos's "Universal Rate-Efficient Scalar Quantization" (2012), decoded by GAMP as in Kamilov,
Goyal and Rangan (2012). Let z ~ N(p̂, s²), with s² = τp + σ², and let p̂ lie a and b deviations from the
edges below and above it. The chance that z gives the other bit than p̂ is

    μ = (1 − Φ(a)) + (1 − Φ(b))                                     for a small s, and in general
    μ = ½ − (2/π) Σ_{k odd} ±exp(−(kπs/Δ)²/2) cos(kθ) / k           where θ = π(a − b)s/2Δ, and + is first

A bit says nothing while s exceeds its step. So the coarse rows lower τp, until the finer ones count too.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs, Variance
from core.bit_rules import Channel, Reply
from core.bit_rules.scoring import NO_ROWS, ROWS_A_SUM, Sums, add_row, as_reply, carry, conclude
from core.compiler import elementwise, inner, kernel
from core.elementary import cos_and_sin, exp, f32, normal_tail
from core.linear_maps.operator import Operator
from onebit_protocol.folds import steps_of, take_bits

_UNINFORMATIVE = 1.1
"""s/Δ above which μ is within 0.002 of ½, and the row is passed over."""
_TWO_EDGES = 0.25
"""s/Δ at which the third edge and the fifth harmonic both add less than 10⁻⁴ to μ."""
_PLAIN_STEP = 1e6
"""For a plain sign, whose other edges are then out of any reach."""


class Folds:
    climbs = True

    def __init__(self, folds: int, phi: Operator) -> None:
        self._exact_steps = phi.entry_size * steps_of(folds, phi.m)
        self._steps = self._exact_steps * phi.scale
        self._finite_steps = np.minimum(self._steps, _PLAIN_STEP).astype(f32)
        self._edges_in_a_unit = float(np.mean(np.maximum(2 / self._steps, 1)))

    def take(self, projections: Floats) -> NDArray[np.bool_]:
        return take_bits(projections, self._exact_steps)

    def reply(self, y: Signs, p: Floats, variance: Variance, channel: Channel) -> Reply:
        return as_reply(_reply(y, self._finite_steps, np.asarray(p, f32), float(variance), *channel))

    def nearest_edges(self, y: Signs, z: Floats, reach: float) -> tuple[Signs, Floats]:
        index = np.rint(z / self._steps)
        sides = np.where(self._steps > reach, y * (1 - 2 * (index % 2)), 0).astype(np.int8)
        return sides, index * np.where(index == 0, 0, self._steps)

    def share_within(self, reach: float) -> float:
        return min(reach * self._edges_in_a_unit, 1)


@elementwise
def _crossing(p: f32, precision: f32, step: f32) -> tuple[f32, tuple[f32, f32, f32]]:
    """The bit that p gives, and μ with two derivatives in p/s. It works out both forms, and so vectorises."""
    cell, pi = np.floor(p / step), f32(math.pi)
    a, b = abs(p - cell * step) * precision, abs((cell + f32(1)) * step - p) * precision
    (tail_a, density_a), (tail_b, density_b) = normal_tail(a), normal_tail(b)
    by_edges = tail_a + tail_b, density_b - density_a, a * density_a + b * density_b

    rate = pi / (step * precision)
    cos, sin = cos_and_sin(f32(0.5) * rate * (a - b))
    cos3, sin3 = cos * (f32(4) * cos * cos - f32(3)), sin * (f32(3) - f32(4) * sin * sin)
    first, third = f32(2) / pi * exp(f32(-0.5) * rate * rate), f32(2) / pi * exp(f32(-4.5) * rate * rate)
    by_harmonics = (
        f32(0.5) - first * cos + third * cos3 / f32(3),
        rate * (first * sin - third * sin3),
        rate * rate * (first * cos - f32(3) * third * cos3),
    )
    side = f32(1 - 2 * (np.int32(cell) & 1))
    return side, by_edges if rate < f32(math.pi * _TWO_EDGES) else by_harmonics


@inner
def weigh_fold(p: float, deviation: float, step: float) -> tuple[float, float, float]:
    """For z ~ N(p, deviation²): the chance of a 1 less ½, and its first two derivatives in p."""
    side, (mu, slope, bend) = _crossing(f32(p), f32(1 / deviation), f32(min(step, _PLAIN_STEP)))
    return float(side * (0.5 - mu)), float(-side * slope / deviation), float(-side * bend / deviation**2)


@kernel
def _reply(
    y: Signs, steps: Floats, p: Floats, variance: float, flip_rate: float, noise: float
) -> tuple[Floats, float, float, float, float]:
    slopes, totals, precision = np.zeros(len(p), f32), np.zeros(len(NO_ROWS)), f32((variance + noise) ** -0.5)
    for first in range(0, len(y), ROWS_A_SUM):
        rows = slice(first, first + ROWS_A_SUM)
        carry(totals, _weigh_rows(y[rows], steps[rows], p[rows], precision, f32(flip_rate), slopes[rows]))
    return conclude(slopes, totals, variance, Channel(flip_rate, noise))


@inner
def _weigh_rows(y: Signs, steps: Floats, p: Floats, precision: f32, flip_rate: f32, slopes: Floats) -> Sums:
    sums = NO_ROWS
    for i in range(len(y)):
        side, crossing = _crossing(p[i], precision, steps[i])
        agreement = side * f32(y[i]) if f32(_UNINFORMATIVE) * steps[i] * precision > 1 else f32(0)
        sums, slope = add_row(sums, agreement, crossing, flip_rate)
        slopes[i] = slope * precision
    return sums
