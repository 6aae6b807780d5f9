"""Which basis suits a signal, by how well each predicts left-out bits.

A solve in each would cost too much. But even a rough one ends with the signal plus white noise, and on that
every basis can be scored with a single transform. Only the best two are then solved.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Signs
from core.bases import DFT, Basis, Shape, choices, make_basis
from core.bit_rules.choice import rule_for
from core.decoders import Fit, solve
from core.linear_maps.operator import Operator
from core.linear_maps.system import System
from core.options import Options
from core.stacked_bases import stacked
from core.steps import Steps, as_part
from onebit_protocol.stacking import PLAIN, Stacking

_CLEAR_NATS, _CLEAR_NATS_A_SAMPLE = 15.0, 0.04
"""A lead in `_score` that a full solve does not overturn. Tuned."""
_ROUGH_ITERATIONS = 10
"""By then the view shows where the energy lies."""


class Sample(NamedTuple):
    phi: Operator
    y: Signs
    options: Options


class Choice(NamedTuple):
    basis: str
    fit: Fit | None
    """Of the first sample, if the search has already decoded it as it asks."""


def choose(
    samples: Sequence[Sample], shape: Shape | None = None, stacking: Stacking = PLAIN
) -> Steps[Choice]:
    """One basis for them all."""
    bases, asked = _choices(samples[0].phi.n, shape, stacking), samples[0].options
    if shape or not samples[0].phi.is_random:  # wavelets are too like the samples that direct compares
        return Choice(DFT if stacking.is_complex and not samples[0].phi.is_random else "dct", None)
    views = [_back_projection(phi, y) for phi, y, _ in samples]
    first = bases[suits_best(views, {name: bases[name] for name in ("identity", "dct")})]
    rough = yield from as_part(_decode(samples, first, _ROUGH_ITERATIONS), 0, 0.2)
    scores = _scores([_view(first, fit) for fit in rough], bases)
    within_reach = max(scores.values()) - len(samples) * (_CLEAR_NATS + _CLEAR_NATS_A_SAMPLE * first.n)
    fits = {}
    for rank, name in enumerate(sorted(scores, key=scores.__getitem__, reverse=True)[:2]):
        if scores[name] > within_reach:
            fits[name] = yield from as_part(_decode(samples, bases[name]), 0.2 + 0.4 * rank, 0.6 + 0.4 * rank)
    best = max(fits, key=lambda name: sum(fit.belief.evidence for fit in fits[name] if fit.belief))
    return Choice(best, fits[best][0] if asked.algorithm == "bayes" and not asked.profile else None)


def far_better(system: System, y: Signs, fit: Fit) -> str | None:
    """A basis that leaves no doubt, without another solve."""
    view = _view(system.basis, fit) if fit.belief else _back_projection(system.phi, y)
    bases = _choices(system.n, getattr(system.basis, "shape", None), system.stacking)
    best = suits_best([view], bases)
    lead = _score(bases[best], view) - _score(system.basis, view)
    return best if lead > _CLEAR_NATS + _CLEAR_NATS_A_SAMPLE * system.n else None


def suits_best(views: Sequence[Floats], bases: dict[str, Basis]) -> str:
    """Each view is a signal plus noise with a variance of 1."""
    scores = _scores(views, bases)
    return max(scores, key=scores.__getitem__)


def _choices(n: int, shape: Shape | None, stacking: Stacking) -> dict[str, Basis]:
    n //= stacking.group_size
    bases = choices(n, shape) | (
        {DFT: make_basis(DFT, n, shape)} if stacking.is_complex and not shape else {}
    )
    return {name: stacked(basis, stacking) for name, basis in bases.items()}


def _scores(views: Sequence[Floats], bases: dict[str, Basis]) -> dict[str, float]:
    return {name: sum(_score(basis, view) for view in views) for name, basis in bases.items()}


def _score(basis: Basis, view: Floats) -> float:
    """Less the nats that it takes to describe the coefficients down to the noise, alone and in threes."""
    energies = np.square(basis.analyse(view))
    threes = (energies + np.roll(energies, 1) + np.roll(energies, -1)) / 3
    return -0.25 * float(np.log((1 + energies / 2) * (1 + threes)).sum())


def _back_projection(phi: Operator, y: Signs) -> Floats:
    return phi.adjoint(y.astype(np.float32)) / math.sqrt(max(int(np.count_nonzero(y)), 1))


def _view(basis: Basis, fit: Fit) -> Floats:
    if not (fit.belief and fit.belief.view):
        return np.zeros(basis.n)
    return basis.synthesise(fit.belief.view[0].astype(float)) / math.sqrt(fit.belief.view[1])


def _decode(samples: Sequence[Sample], basis: Basis, most: int | None = None) -> Steps[list[Fit]]:
    fits = []
    for index, (phi, y, asked) in enumerate(samples):
        options = replace(asked, profile=None) if asked.algorithm == "bayes" else Options()
        options = replace(options, max_iterations=most) if most else options
        steps = solve(System(phi, basis), y, options, rule_for(options, phi, y))
        fits.append((yield from as_part(steps, index / len(samples), (index + 1) / len(samples))))
    return fits
