"""Is a fit better than chance? With a wrong seed, a decoder still returns a confident unit vector."""

import math
from functools import lru_cache

import numpy as np

from core.arrays import Signs
from core.bits import plain_rows as plain_rows
from core.linear_maps.system import System
from core.theory import log2_ball, log2_choose, log2_orthants

_MARGIN_BITS = 20
"""Unrelated bits pass the counting test with a probability of at most 2 to the minus this."""
_MARGIN_NATS = 10.0
_SURE_NATS_A_BIT = 0.1


@lru_cache(maxsize=4096)
def beats_chance(bits: int, n: int, k: int, wrong: int) -> bool:
    """Count the sign patterns that some K-sparse vector fits with this few wrong signs.

    If they are not a vanishing share of all 2^bits, random bits would have fitted as well.
    """
    return log2_choose(n, k) + log2_orthants(bits, k) + log2_ball(bits, wrong) <= bits - _MARGIN_BITS


def predicts_held_out_bits(evidence: float) -> bool:
    return evidence > _MARGIN_NATS


def is_believable(system: System, y: Signs, evidence: float, folds: int) -> bool:
    """Message passing leaves a bit out only approximately, so a modest score alone can be fooled.

    Folded frames have too few plain signs to always show in a back-projection, so a high score also does.
    """
    if folds and evidence > _MARGIN_NATS + _SURE_NATS_A_BIT * np.count_nonzero(y):
        return True
    return predicts_held_out_bits(evidence) and correlates(system, plain_rows(y) if folds else y)


def correlates(system: System, y: Signs) -> bool:
    return surprise(system, y) > _MARGIN_NATS


def surprise(system: System, y: Signs) -> float:
    """How much the bits have to do with this matrix, in nats, from one back-projection.

    For unrelated bits, Aᵀy/√m is standard normal. This bounds the chance that its k largest entries
    hold as much energy as they do (a union bound over Chernoff's), for k = 1, 2, 4, … n.
    """
    view = system.adjoint(y.astype(np.float32)).astype(np.float64)
    energies = np.cumsum(np.sort(view * view)[::-1]) / max(int(np.count_nonzero(y)), 1)
    sizes = {min(1 << power, system.n) for power in range(system.n.bit_length() + 1)}
    means = {k: max(float(energies[k - 1]) / k, 1.0) for k in sizes}
    return max(
        k / 2 * (e - 1 - math.log(e)) - math.log(2) * log2_choose(system.n, k) for k, e in means.items()
    )
