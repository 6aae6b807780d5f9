"""Looks for the n, folds or norm that a sender really used, when the bits contradict the fit too much.

A cheap test picks a few candidates, and a solve must confirm one before it is named.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.arrays import Signs
from core.bit_rules import Channel
from core.bit_rules.choice import make_rule
from core.decoders import Belief, Fit, solve
from core.judging.reliability import plain_rows, surprise
from core.linear_maps.system import System
from core.options import Options
from core.results import Notice
from core.steps import Steps, as_part
from onebit_protocol.folds import MOST_FOLDS, finest_step

Lengths: TypeAlias = Iterable[System]
"""The same generator and seed at other values of n, likeliest first, each built only when it is reached."""

_NEARLY_DONE = 1 - 1e-9
"""The progress that is reported meanwhile."""
_CLEAR_NATS, _TIE_NATS, _SHORTLIST = 20.0, 5.0, 3
"""A lead in evidence that chance never gives, one that it may, and how many lengths are solved."""
_MUCH_NOISE, _MANY_FLIPS, _MANY_WRONG, _MOSTLY_CHANCE = 0.015, 0.08, 0.15, 0.3
"""Shares past which a search is worth its cost. Tuned, so that right settings seldom start one."""


@dataclass(frozen=True)
class Evidence:
    system: System
    y: Signs
    options: Options
    fit: Fit
    wrong: NDArray[np.bool_]
    reliable: bool

    @cached_property
    def share_wrong(self) -> float:
        return int(np.count_nonzero(self.wrong)) / int(np.count_nonzero(self.y))

    @property
    def has_noise(self) -> bool:
        """Whether far more is contradicted than flips and the estimate's own error explain."""
        if (belief := self.fit.belief) is None:
            return self.share_wrong > _MANY_WRONG
        if belief.noise < max(_MUCH_NOISE, 0.5 * 10 ** (-belief.snr_db / 10)):
            return False
        return self.options.folds > 0 or self.share_wrong - belief.flip_rate > 0.03

    @property
    def has_wrong_size(self) -> bool:
        """Folded bits give the signal's size in units of its norm, so it should be 1."""
        return self.options.folds > 0 and abs(math.log(_belief(self.fit).length + 1e-30)) > 0.25

    @property
    def may_be_folded_otherwise(self) -> bool:
        """Whatever the folds, every fourth row is a plain sign, so a wrong number spares those rows."""
        plain, share = max(int(np.count_nonzero(self.y[::4])), 1), self.share_wrong
        if self.options.folds and (belief := self.fit.belief):
            if (
                belief.noise > _MUCH_NOISE
                or belief.flip_rate > _MANY_FLIPS
                or (self.is_stalled and belief.snr_db < 20)
            ):
                return True
            if self.has_wrong_size:
                return True
            share = belief.flip_rate
        spared = share - int(np.count_nonzero(self.wrong[::4])) / plain
        return not self.reliable or spared > 4 * math.sqrt(0.75 * share * (1 - share) / plain) + 0.01

    @property
    def finest_step_in_errors(self) -> float:
        belief = self.fit.belief
        return finest_step(self.options.folds) * 10 ** (belief.snr_db / 20) if belief else 0.0

    @property
    def is_stalled(self) -> bool:
        return self.options.folds > 0 and self.finest_step_in_errors < 1.2


def likely_lengths(n: int) -> Iterator[int]:
    """The slips that people make: a factor of two, a round number for a power of two, or one off."""
    power = 1 << n.bit_length()
    slips = power, 2 * n, n // 2, power >> 1, round(n, -3), round(n, -2), 4 * n, n // 4, n + 1, n - 1
    return (other for other in dict.fromkeys(slips) if other not in (0, n))


def find(evidence: Evidence, lengths: Lengths, norm: float | None) -> Steps[Notice | None]:
    change: dict[str, str | int | float] = {}
    if evidence.may_be_folded_otherwise and (folds := (yield from _folds_that_fit(evidence))) is not None:
        change = {"folds": folds, "algorithm": "bayes"} if evidence.fit.belief is None else {"folds": folds}
    elif (evidence.has_noise or not evidence.reliable or evidence.share_wrong > _MOSTLY_CHANCE) and (
        n := (yield from _length_that_fits(evidence, lengths))
    ):
        change = {"n": n}
    if change:
        name = next(iter(change))
        return Notice(
            "settings_mismatch",
            f"The bits do not fit these settings, but do fit {name} {change[name]}.",
            change,
        )
    return _wrong_norm(evidence, norm) if evidence.reliable and evidence.options.folds else None


def _believe(system: System, y: Signs, folds: int) -> Steps[Fit]:
    steps = solve(system, y, Options(max_iterations=200, folds=folds), make_rule(folds, system.phi))
    return as_part(steps, _NEARLY_DONE, _NEARLY_DONE)


def _belief(fit: Fit) -> Belief:
    return fit.belief or Belief(0.0, 0.0, 0.0)


def _to_beat(evidence: Evidence) -> Steps[float]:
    fit = evidence.fit if evidence.fit.belief else (yield from _believe(evidence.system, evidence.y, 0))
    return _belief(fit).evidence


def _folds_that_fit(evidence: Evidence) -> Steps[int | None]:
    """The plain quarter is the same under every number of folds, and predicts the right one's coarse rows."""
    system, y, plain = evidence.system, evidence.y, plain_rows(evidence.y)
    if not plain.any() or system.phi.notices or (not evidence.reliable and surprise(system, plain) < 0):
        return None
    belief = _belief(rough := (yield from _believe(system, plain, 0)))
    p = system.forward(rough.coefficients.values) / np.float32(belief.length)
    variance, channel = min(10 ** (-belief.snr_db / 10), 1.0), Channel(max(belief.flip_rate, 0.02), 0.0)
    scores = [
        make_rule(folds, system.phi).reply(y - plain, p, variance, channel).evidence
        for folds in range(MOST_FOLDS + 1)
    ]
    if scores[best := int(np.argmax(scores))] < max(scores[evidence.options.folds], 0) + _TIE_NATS:
        return None
    confirmed = _belief((yield from _believe(system, y, best))).evidence
    margin = -_CLEAR_NATS if evidence.has_wrong_size else _TIE_NATS
    return best if confirmed > (yield from _to_beat(evidence)) + margin else None


def _length_that_fits(evidence: Evidence, lengths: Lengths) -> Steps[int | None]:
    y, folds = evidence.y, evidence.options.folds
    signs, hopeful = plain_rows(y) if folds else y, []
    floor = max(surprise(evidence.system, signs), 0) + _TIE_NATS
    for system in lengths:
        if (nats := surprise(system, signs)) > floor:
            hopeful.append((nats, system))
        yield _NEARLY_DONE
    least = min(sorted((nats for nats, _ in hopeful), reverse=True)[:_SHORTLIST], default=0)
    scores = {}
    for system in (system for rank, (nats, system) in enumerate(hopeful) if nats >= least or rank == 0):
        scores[system.n] = _belief((yield from _believe(system, y, folds))).evidence
    if not scores or (best := max(scores.values())) < (yield from _to_beat(evidence)) + _CLEAR_NATS:
        return None
    return next(n for n, score in scores.items() if score > best - _TIE_NATS)


def _wrong_norm(evidence: Evidence, norm: float | None) -> Notice | None:
    belief = _belief(evidence.fit)
    rounding = 0.5 / norm if norm and norm == round(norm) else 0.0
    allowed = rounding + max(10 ** (-belief.snr_db / 20), 1e-4)
    if abs(belief.length - 1) <= allowed:
        return None
    return Notice(
        "settings_mismatch",
        f"The bits were folded with a norm that is not the signal's, which is {belief.length:.4g} times as "
        "large. The estimate has the right shape. "
        "Fold with the Euclidean norm of the samples less their offset.",
        {"norm": float(f"{norm * belief.length:.8g}")} if norm else None,
    )
