"""Is a fit better than chance? With a wrong seed, a decoder still returns a confident unit vector."""

import math
from functools import lru_cache

import numpy as np

from core.arrays import Floats, Signs
from core.bases import make_basis
from core.bits import plain_rows as plain_rows
from core.linear_maps.system import System
from core.options import Options
from core.stacked_bases import stacked
from core.theory import log2_ball, log2_choose, log2_orthants

_MARGIN_BITS = 20
"""Unrelated bits pass the counting test with a probability of at most 2 to the minus this."""
_MARGIN_NATS = 10.0
"""A likelihood ratio passes e¹⁰ by chance with a probability of at most e⁻¹⁰, by Markov's inequality."""
_SURE_NATS_A_BIT = 0.1
"""More than leaving bits out only approximately can gain on unrelated ones. Tuned."""


@lru_cache(maxsize=4096)
def beats_chance(bits: int, n: int, k: int, wrong: int, group_size: int = 1) -> bool:
    """Count the sign patterns that some K-sparse vector fits with this few wrong signs.

    If they are not a vanishing share of all 2^bits, random bits would have fitted as well.
    """
    patterns = log2_choose(n, k) + log2_orthants(bits, k * group_size) + log2_ball(bits, wrong)
    return patterns <= bits - _MARGIN_BITS


def fit_beats_chance(system: System, options: Options, bits: int, k: int, wrong: int) -> bool:
    size = system.stacking.group_size
    return beats_chance(bits, k if options.known_support else system.n // size, k, wrong, size)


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
    hold as much energy as they do (a union bound over Chernoff's), for k = 1, 2, 4, … n. Entries count by
    their groups. A picture is looked at in the DCT too, where a smooth one is a few large entries.
    """
    stacking, weights = system.stacking, y.astype(np.float32)
    views = [system.adjoint(weights)]
    if shape := getattr(system.basis, "shape", None):
        cosines = stacked(make_basis("dct", math.prod(shape), shape), stacking)
        views.append(cosines.analyse(system.phi.adjoint(weights)))
    bits = max(int(np.count_nonzero(y)), 1)
    energies = (stacking.sum_groups(view.astype(np.float64) ** 2) / bits for view in views)
    return max(_surprise(each, stacking.group_size) for each in energies)


def _surprise(energies: Floats, group_size: int) -> float:
    totals, n = np.cumsum(np.sort(energies)[::-1]), len(energies)
    sizes = {min(1 << power, n) for power in range(n.bit_length() + 1)}
    means = {k: max(float(totals[k - 1]) / (k * group_size), 1.0) for k in sizes}
    return max(
        k * group_size / 2 * (e - 1 - math.log(e)) - math.log(2) * log2_choose(n, k) for k, e in means.items()
    )
