"""What the commands say of the frames that they have decoded."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from onebit.commands.terminal import counted, say
from onebit.library.batches import BatchResults
from onebit_protocol.answers import Error, Result
from onebit_protocol.tones import tone_table

_MOST_LISTED = 12
_OVERSHOOT = 1.1
"""A sound that came in at full scale may come back a little over it, and keeps its level."""


def report(results: BatchResults, exact: Collection[int] = ()) -> None:
    failures = {at: Error(code="invalid_field", detail=why, field=None) for at, why in results.errors.items()}
    sum_up([result or failures[at] for at, result in enumerate(results)], exact)


def sum_up(ended: Sequence[Result | Error], exact: Collection[int] = ()) -> tuple[int, int]:
    """One line, and one more for each kind of trouble. Counts the failed and the unreliable.

    The frames in `exact` are flat: they have no bits to fit, and need none.
    """
    troubles: dict[str, list[tuple[int, str]]] = defaultdict(list)
    figures, unreliable = [], 0
    for index, each in enumerate(ended):
        if not isinstance(each, Result):
            troubles[f"Failed ({each['code']})"].append((index, each["detail"]))
        elif index not in exact:
            figures.append(each.diagnostics.estimated_snr_db)
            unreliable += not each.diagnostics.reliable
            for warning in each.warnings:
                troubles[f"Warning ({warning.code})"].append((index, warning.message))
    results, quality = [each for each in ended if isinstance(each, Result)], ""
    if (known := [each for each in figures if each is not None]) and len(known) == len(figures):
        quality = f" Estimated SNR: {spread_of(known)}."
    chosen = {each.basis for each in results if each.basis}
    quality += f" The basis was {' and '.join(sorted(chosen))}." if chosen else ""
    doubt = f", but {unreliable} cannot be trusted" if unreliable else ""
    say(f"{len(results)} of {counted(len(ended), 'frame')} succeeded{doubt}.{quality}")
    for kind, cases in troubles.items():
        say(f"{kind}: {counted(len(cases), 'frame')}. Frame {cases[0][0]}: {cases[0][1]}")
    if 2 * len(advice := [each.advice for each in results if each.advice]) > len(results):
        say(advice[0].message)
    return len(ended) - len(results), unreliable


def spread_of(figures: Sequence[float]) -> str:
    """Every command gives the SNR so: frame by frame, of the signal less its mean."""
    median = f"{np.median(figures):.1f} dB"
    return f"median {median}, worst {min(figures):.1f} dB" if len(figures) > 1 else median


def describe(result: Result, rate: float | None = None) -> str:
    """Its tones, or its largest coefficients. Over snapshots, a size is the root mean square."""
    if result.tones is not None:
        return "\n".join(tone_table(result.tones, rate, _MOST_LISTED)) if result.tones else "It has no tones."
    if not len(result.support):
        return "No coefficient stands clear of its uncertainty."
    sizes = np.sqrt(np.mean(np.abs(result.coefficients.reshape(len(result.support), -1)) ** 2, axis=1))
    largest = np.sort(np.argsort(-sizes)[:_MOST_LISTED])
    values = sizes if result.coefficients.ndim > 1 else result.coefficients
    rows = [f"{'index':>8}  {'size' if result.coefficients.ndim > 1 else 'value'}"]
    rows += [f"{result.support[at]:8}  {values[at]: .4f}" for at in largest]
    return "\n".join(rows + [f"and {len(sizes) - len(largest)} smaller"] * (len(sizes) > len(largest)))


def full_scale_for(peak: float) -> float:
    """What to divide a WAV file's floating-point samples by. Players clip them at 1."""
    if peak <= _OVERSHOOT:
        return 1.0
    scale = 2.0 ** math.ceil(math.log2(peak))
    say(f"The WAV file's samples are divided by {scale:.0f}, to lie within its full scale.")
    return scale
