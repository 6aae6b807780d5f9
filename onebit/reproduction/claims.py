"""Each claim of the paper's section 5, beside what the trials measured."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from onebit.reproduction.experiments import BIT_DEPTHS
from onebit.reproduction.scores import Scores

_BASELINES = ("msp", "rss")


class Claim(NamedTuple):
    text: str
    measured: str
    holds: bool


def _listed(values: Floats, form: str) -> str:
    return ", ".join(format(value, form) for value in values)


def _span(values: Floats) -> str:
    return f"{values.min():+.1f} to {values.max():+.1f} dB"


def _error(scores: Scores) -> Iterator[Claim]:
    snr = scores.mean("biht")[-1]
    yield Claim("BIHT reaches about 40 dB at m/n = 2", f"{snr:.1f} dB", abs(snr - 40) < 3)
    upper = scores.points >= 0.35
    fit = np.corrcoef(scores.points[upper], 1 / scores.mean("biht", "angular_error")[upper])[0, 1] ** 2
    yield Claim("Inverse angular error is linear in m above m/n = 0.35", f"R² = {fit:.3f}", fit > 0.98)
    for name in _BASELINES:
        lead = (scores.mean("biht") - scores.mean(name))[upper]
        yield Claim(f"BIHT beats {name.upper()} from m/n = 0.35", _span(lead), lead.min() > 0)


def _consistency(scores: Scores) -> Iterator[Claim]:
    hamming, angular = scores.each("biht", "hamming_error"), scores.each("biht", "angular_error")
    share, spread = np.mean(hamming == 0, axis=1), np.ptp(angular, axis=1)
    where = f"at m/n = {_listed(scores.points, 'g')}"
    yield Claim("BIHT is consistent in most trials", f"{_listed(share, '.0%')} {where}", share.min() > 0.5)
    shares = np.array([np.mean(scores.each(name, "hamming_error")[1:] == 0) for name in _BASELINES])
    measured = f"{_listed(shares, '.0%')} of trials are, at m/n = 0.7 and 1.7"
    yield Claim("MSP and RSS are often not consistent", measured, shares.max() < 0.5)
    shrinks = bool(np.all(np.diff(spread) < 0))
    yield Claim(
        "The range of angular errors shrinks as m grows", f"{_listed(spread, '.3f')} {where}", shrinks
    )
    worst_consistent = np.where(hamming == 0, angular, 0).max(axis=1, keepdims=True)
    above = (angular > worst_consistent + hamming)[1:]
    yield Claim(
        "At m/n = 0.7 and 1.7, angular error is at most the worst consistent one plus the Hamming error",
        f"{above.sum()} of {above.size} trials lie above",
        not above.any(),
    )


def _losses(scores: Scores) -> Iterator[Claim]:
    upper = scores.points >= 0.35
    for suffix, when in (("", ""), (", oracle", ", even when both are told the support")):
        lead = (scores.mean(f"biht{suffix}") - scores.mean(f"biht-l2{suffix}"))[upper]
        yield Claim(f"ℓ1 beats ℓ2{when}", f"{_span(lead)} for m/n ≥ 0.35", lead.min() > 0)
    gaps = np.array([scores.mean("biht-l2") - scores.mean(name) for name in _BASELINES])[:, upper]
    yield Claim("ℓ2 is very like MSP and RSS (taken as within 3 dB)", _span(gaps), np.abs(gaps).max() < 3)
    first, second = (np.mean(scores.each(name, "hamming_error")[upper] == 0) for name in ("biht", "biht-l2"))
    measured = f"{first:.0%} against {second:.0%} of trials"
    yield Claim("ℓ1 is mostly consistent, and ℓ2 is not", measured, bool(first > 0.5 > second))


def _flips(scores: Scores) -> Iterator[Claim]:
    lead = scores.mean("biht") - scores.mean("biht-l2")
    few, many = (f"{lead[at]:+.1f} dB at {scores.points[at]:g}% flipped" for at in (1, -1))
    yield Claim("With few flips, ℓ1 is ahead of ℓ2", few, lead[1] > 0)
    yield Claim("With many flips, ℓ1 is behind ℓ2", many, lead[-1] < 0)


def _budget(scores: Scores) -> Iterator[Claim]:
    lead = scores.mean("biht") - scores.mean("4-bit BPDN")
    yield Claim("BIHT beats 4-bit BPDN at every budget", _span(lead), lead.min() > 0)
    lead = scores.mean("biht") - np.max([scores.mean(f"{depth}-bit BPDN") for depth in BIT_DEPTHS], axis=0)
    low, high = (f"{lead[at]:+.1f} dB at {scores.points[at]:g} bits" for at in (1, -1))
    yield Claim("On a small budget, BIHT is ahead of every bit depth", low, lead[1] > 0)
    yield Claim("On a large budget, BIHT is behind the best bit depth", high, lead[-1] < 0)


def _nyquist(scores: Scores) -> Iterator[Claim]:
    slope = np.polyfit(scores.points, scores.mean("samples"), 1)[0]
    yield Claim(
        "Quantised samples gain 6.02 dB a bit (taken as within 0.5)",
        f"{slope:.2f} dB",
        abs(slope - 6.02) < 0.5,
    )
    gain = scores.mean("samples, BPDN") - scores.mean("samples")
    yield Claim("BPDN adds at least 10 dB to them", _span(gain), gain.min() >= 10)
    rivals = ("samples", "samples, BPDN", "Gaussian m = n, BPDN")
    lead = scores.mean("biht") - np.max([scores.mean(rival) for rival in rivals], axis=0)
    low, middle = lead[scores.points < 6], lead[(scores.points >= 6) & (scores.points <= 8)]
    yield Claim("Below 6 bits a sample, BIHT beats every multi-bit method", _span(low), low.min() > 0)
    measured = f"{_listed(middle, '+.1f')} dB at 6, 7, 8 bits"
    yield Claim(
        "Between 6 and 8 bits it is competitive (taken as within 3 dB at 7)", measured, middle[1] > -3
    )


CLAIMS: dict[str, Callable[[Scores], Iterator[Claim]]] = {
    "error": _error,
    "consistency": _consistency,
    "losses": _losses,
    "flips": _flips,
    "budget": _budget,
    "nyquist": _nyquist,
}


def to_markdown(claims: list[Claim]) -> str:
    rows = [f"| {text} | {measured} | {'yes' if holds else '**no**'} |" for text, measured, holds in claims]
    return "\n".join(["| the paper's claim | measured | holds |", "| --- | --- | --- |", *rows, ""])
