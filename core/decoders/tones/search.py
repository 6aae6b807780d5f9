"""How many tones there are: one is kept if it predicts left-out bits better than chance would let it.

Among the n frequencies that noise offers, the best gains about log n nats, and e⁻ᵗ is the chance of t more.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.decoders.tones.posterior import Posterior

_MARGIN_NATS = 4.5
"""Beyond log n. Noise then gives a false tone in about one frame in a hundred."""
_SWEEPS, _TRIAL, _SETTLED_NATS, _ROUGH = 30, 5, 0.5, 0.15
"""Tuned: the most sweeps, those for a doubtful tone, and the changes in evidence that end them."""
_LOUD_ENOUGH, _APART = 0.5, 3.0
"""Of the highest peak's size, and in bins from every higher one: such a peak is no sidelobe, and joins it."""
_AT_ONCE = 6
"""New tones, or half as many as there are. Intermodulation in a comparator is too faint to be among them."""

Search = Generator[None, None, Posterior]


def search(start: Posterior, most: int, most_sweeps: int) -> Search:
    """For up to `most` tones. Yields after each sweep."""
    now, is_settled = start, not len(start.omegas)
    price = math.log(start.problem.waves.n) + _MARGIN_NATS
    while (count := len(now.omegas)) < most:
        if now.sweeps >= most_sweeps:
            return replace(now, is_cut_short=True)
        # Zero crossings sample a weak tone in time with a strong one, which gives it images nearly as high.
        room = 1 if start.problem.has_only_crossings and 0 < count < _AT_ONCE else max(_AT_ONCE, count // 2)
        omegas, amplitudes, is_clear = _likeliest(now, min(most - count, room), price)
        if not (is_clear or is_settled):  # or a doubtful tone would get the credit for the others' settling
            now, is_settled = (yield from settle(now)), True
            continue
        if not len(omegas):
            break
        more = now.with_tones(np.r_[now.frequencies, omegas], np.r_[now.amplitudes, amplitudes])
        more = yield from settle(
            more, rough=_ROUGH if is_clear else 0.0, most=_SWEEPS if is_clear else _TRIAL
        )
        if not more.answer.evidence > now.answer.evidence + price:
            break
        now, is_settled = more, False
    now = now if is_settled else (yield from settle(now))
    while len(now.omegas) > 1 and (fewer := _without_the_weak(now, price)) is not None:
        fewer = yield from settle(fewer)
        if not fewer.answer.evidence > now.answer.evidence - price * (len(now.omegas) - len(fewer.omegas)):
            break
        now = fewer
    return now


def settle(posterior: Posterior, rough: float = 0.0, most: int = _SWEEPS) -> Search:
    """Until the evidence stands still, or its last gain is the share `rough` of all that it has gained."""
    history = [posterior.answer.evidence]
    for _ in range(most):
        posterior = posterior.swept()
        history.append(posterior.answer.evidence)
        yield
        enough = max(_SETTLED_NATS, rough * (history[-1] - history[0]))
        if len(history) > 3 and not max(history[-3:]) - min(history[-3:]) > enough:
            break
    return posterior


def _likeliest(now: Posterior, room: int, price: float) -> tuple[Floats, NDArray[Any], bool]:
    """ω and c of at least one new tone, and whether the first is sure to pay.

    This is the score test. The bits pull on x by Φᵀŝ, and a peak g of its spectrum gains |g|²/(2Σŝ²) nats.
    """
    problem, answer = now.problem, now.answer
    information = max(float(answer.slopes @ answer.slopes), 1e-30)
    pull = problem.phi.adjoint(answer.slopes.astype(np.float32))
    omegas, pulls = problem.waves.peaks(pull, room, _APART)
    sizes = np.abs(pulls)
    is_clear = (sizes > _LOUD_ENOUGH * sizes[:1]) & (sizes**2 > 2 * information * price)
    chosen = is_clear | (np.arange(len(sizes)) == 0)
    return omegas[chosen], pulls[chosen] / information, bool(is_clear[:1].any())


def _without_the_weak(now: Posterior, price: float) -> Posterior | None:
    """Of two tones that split one, both look weak, so only the weakest goes."""
    nats = now.significance()
    kept = np.arange(len(nats)) != np.argmin(nats)
    return now.with_tones(now.frequencies[kept], now.amplitudes[kept]) if nats.min() < price else None
