"""Learns from bits alone. Message passing ends with the signal plus white noise of a known variance.

Tachella and Jacques (2023) show when that is enough: the frames must not all hide the same directions.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules.choice import make_rule
from core.decoders import Belief, solve
from core.errors import InvalidInputError
from core.judging import reliability
from core.linear_maps.system import System
from core.options import Options
from core.profiles.fitting import FEWEST_SAMPLES, fit
from core.profiles.mixture import WIDTH, Mixture
from core.steps import Steps, as_part

FEWEST_FRAMES = 8
_MOST_HELD_OUT, _ITERATIONS, _SECOND_ROUNDS, _PATCHES = 10, 150, 6, 11_000


class Lesson(NamedTuple):
    """One stored frame."""

    system: Callable[[], System]
    y: Signs
    folds: int
    norm: float | None


class Learned(NamedTuple):
    mixture: Mixture
    frames: int
    gain_db: float
    """By the decoder's own estimate, on frames that it did not learn from."""
    is_better: bool
    """Whether it predicts those frames' bits better than the profile before it, or than none."""


class _Seen(NamedTuple):
    view: Floats
    noise: float
    belief: Belief


def learn(lessons: Sequence[Lesson], present: Mixture | None = None) -> Steps[Learned]:
    plain = yield from as_part(_decode(lessons, None), 0, 0.15)
    good = [(lesson, seen) for lesson, seen in zip(lessons, plain, strict=True) if seen]
    if len(good) < FEWEST_FRAMES or len(good[0][1].view) < WIDTH:
        raise InvalidInputError(
            f"A profile needs at least {FEWEST_FRAMES} frames that decode reliably, of {WIDTH} samples or "
            f"more and {FEWEST_SAMPLES} in all, and does best with 100. "
            f"Of these {len(lessons)}, {len(good)} do."
        )
    held = range(0, len(good), max(-(-len(good) // _MOST_HELD_OUT), 8))
    tests, studied = [good[at] for at in held], [each for at, each in enumerate(good) if at not in held]
    mixture = yield from as_part(
        fit(*_joined([seen for _, seen in studied]), most_patches=_PATCHES), 0.15, 0.45
    )
    # The profile sharpens the views that it was learned from, and is worth learning again from those.
    sharper = yield from as_part(_decode([lesson for lesson, _ in studied], mixture), 0.45, 0.8)
    views = [new or old for new, (_, old) in zip(sharper, studied, strict=True)]
    mixture = yield from as_part(fit(*_joined(views), mixture, _SECOND_ROUNDS, _PATCHES), 0.8, 0.9)
    without = [seen.belief for _, seen in tests]
    new = yield from as_part(_beliefs(tests, mixture), 0.9, 0.95)
    old = (yield from as_part(_beliefs(tests, present), 0.95, 1)) if present else without
    gain = float(np.mean([a.snr_db - b.snr_db for a, b in zip(new, without, strict=True)]))
    return Learned(
        mixture, len(good), gain, sum(b.evidence for b in new) > sum(b.evidence for b in old) + len(tests)
    )


def _beliefs(tests: list[tuple[Lesson, _Seen]], mixture: Mixture) -> Steps[list[Belief]]:
    found = yield from _decode([lesson for lesson, _ in tests], mixture)
    return [(new or old).belief for new, (_, old) in zip(found, tests, strict=True)]


def _decode(lessons: Sequence[Lesson], mixture: Mixture | None) -> Steps[list[_Seen | None]]:
    """None for a frame that cannot be trusted."""
    found: list[_Seen | None] = []
    for index, (make_system, y, folds, norm) in enumerate(lessons):
        system = make_system()
        options = Options(max_iterations=_ITERATIONS, folds=folds, profile=mixture, norm=norm)
        steps = solve(system, y, options, make_rule(folds, system.phi))
        fitted = yield from as_part(steps, index / len(lessons), (index + 1) / len(lessons))
        belief = fitted.belief
        if belief and belief.view and reliability.is_believable(system, y, belief.evidence, folds):
            gain = (norm or 1.0) / belief.length
            found.append(
                _Seen(
                    gain * system.basis.synthesise(belief.view[0].astype(float)),
                    gain**2 * belief.view[1],
                    belief,
                )
            )
        else:
            found.append(None)
    return found


def _joined(views: list[_Seen]) -> tuple[Floats, Floats]:
    samples = np.concatenate([np.append(each.view, np.nan) for each in views])
    return samples, np.repeat([each.noise for each in views], len(views[0].view) + 1)
