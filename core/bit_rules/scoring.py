"""What every bit rule does with its rows' likelihoods: sums them into a reply, and learns ε and σ².

A rule gives each row's chance μ that z lies across an edge from p̂. With flips, the bit then differs from
the one that p̂ itself would give with probability ε + (1 − 2ε)μ. That, or one less that, is Z.

ε and log v, where v = τp + σ², are learned by Fisher scoring on Σ log Z. Their scores are (1/Z − 2)/(1 − 2ε)
and v·Z″/2Z. A bit's Fisher information is its squared score times its odds, Z/(1 − Z).
"""

import math
from typing import NamedTuple

from core.arrays import Floats
from core.bit_rules import Channel, Reply
from core.compiler import elementwise, inner
from core.elementary import f32, log

ROWS_A_SUM = 2048
"""Few enough to add up in float32."""
_MOST_FLIPS = 0.45
"""At ½ the bits would say nothing, and every slope would vanish."""
_SIGNIFICANT = 2.5
"""Standard errors by which log v must exceed log τp for there to be noise. Chance does so once in 160."""
_LEAST_OF_POWER, _LEAST_CURVATURE = 0.3, 1e-3
"""Floors on Σ τs, which a coupling divides by. See `kept_positive`."""


class Sums(NamedTuple):
    """Over rows. Derivatives are in p̂/√v."""

    bits: f32
    evidence: f32
    curvature: f32
    power: f32
    flip_score: f32
    flip_information: f32
    noise_score: f32
    noise_information: f32


NO_ROWS = Sums(*[f32(0)] * len(Sums._fields))


@elementwise
def add_row(sums: Sums, agreement: f32, crossing: tuple[f32, f32, f32], flip_rate: f32) -> tuple[Sums, f32]:
    """Also returns the row's (log Z)′.

    `agreement` is 1 if the bit is the one that p̂ would give, −1 if not, and 0 for no bit.
    `crossing` is μ and its first two derivatives.
    """
    one, gain, heard = f32(1), f32(1) - f32(2) * flip_rate, agreement * agreement
    differs = flip_rate + gain * crossing[0]
    likelihood, other = (one - differs, differs) if agreement > 0 else (differs, one - differs)
    inverse, odds = one / likelihood, likelihood / other
    slope, bend = -agreement * gain * crossing[1] * inverse, -agreement * gain * crossing[2] * inverse
    by_flips, by_noise = heard * (inverse - f32(2)), f32(0.5) * bend
    added = Sums(
        sums.bits + heard,
        sums.evidence + heard * log(f32(2) * likelihood),
        sums.curvature + (slope * slope - bend),
        sums.power + slope * slope,
        sums.flip_score + by_flips,
        sums.flip_information + odds * by_flips * by_flips,
        sums.noise_score + by_noise,
        sums.noise_information + odds * by_noise * by_noise,
    )
    return added, slope


@inner
def carry(totals: Floats, sums: Sums) -> None:
    for k in range(len(totals)):
        totals[k] += sums[k]


@inner
def conclude(
    slopes: Floats, totals: Floats, variance: float, channel: Channel
) -> tuple[Floats, float, float, float, float]:
    """`totals` are the `Sums` of all the rows, in float64."""
    bits, evidence, curvature, power, flip_score, flip_information, noise_score, noise_information = totals
    gain, v = 1 - 2 * channel.flip_rate, variance + channel.noise
    flip_step = gain * flip_score / (flip_information + gain**2)
    learned = learn(channel, variance, int(bits), flip_step, noise_score, noise_information + 1e-9)
    tau_s = kept_positive(curvature / v, power / v) / len(slopes)
    return slopes, tau_s, evidence, learned.flip_rate, learned.noise


def as_reply(plain: tuple[Floats, float, float, float, float]) -> Reply:
    """Kernels take and give plain tuples, since Numba is slow to pass named ones."""
    slopes, curvature, evidence, flip_rate, noise = plain
    return Reply(slopes, curvature, evidence, Channel(flip_rate, noise))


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
