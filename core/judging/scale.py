"""The size of a signal whose bits were taken against thresholds, and how far to trust it."""

import math
from collections.abc import Iterator

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules.thresholds import Thresholds
from core.decoders import Belief
from core.linear_maps.operator import Operator
from core.options import Options
from core.results import Notice

_MARGIN_NATS, _MOST_DRIFT = 10.0, 0.08
"""Evidence that chance gives with a probability of e⁻¹⁰, and a tuned tolerance on the log of the norm."""
_GOOD_REACH, _WIDEST_REACH = 1.5, 8.0
"""The largest threshold over the measurements' root mean square: the best, and where most bits are wasted."""

NO_THRESHOLDS = Notice(
    "crossings_only",
    "With no dither, direct sees only where the signal crosses zero, and the waveform is a rough guess.",
)

_AMBIGUOUS = Notice(
    "crossings_only",
    "Zero crossings do not fix harmonics, tones within two bins of each other, or weak ones beside "
    "a dominant one. So the waveform and the lesser tones are a guess. A dither or thresholds would "
    "settle it.",
)
PARTS_APART = Notice(
    "parts_unscaled",
    "The matrix is real, so the signs do not tell how the real and imaginary parts compare in size. "
    "Each part has the right shape, but the phases are a guess. Thresholds would settle them.",
)


def explain_crossings(belief: Belief | None) -> tuple[Notice, ...]:
    """Zero crossings do fix tones that share no period."""
    if belief and belief.is_steady:
        return () if belief.is_calibrated else (_AMBIGUOUS,)
    return (NO_THRESHOLDS,)


def doubt(
    rule: Thresholds,
    phi: Operator,
    y: Signs,
    signal: Floats,
    sent_norm: float | None,
    is_steady: bool = False,
) -> Notice | None:
    """Why `signal`, the estimate at its estimated norm, cannot be trusted."""
    if rule.scale_nats < _MARGIN_NATS and not (phi.is_random and _needs_its_thresholds(rule, phi, y, signal)):
        if sent_norm and phi.is_random:
            return None
        return Notice(
            "scale_unknown",
            "The bits do not depend on the thresholds, so the signal's size is unknown. The seed or the "
            "thresholds are not the sender's, or they are far smaller than the signal.",
        )
    if is_steady:  # tones are fitted with their noise, which the rough rule would take for signal
        return None
    # The same rough rule, on the real bits and on the estimate's, must find the same size.
    again = np.where(y == 0, 0, 2 * rule.take(phi.project(signal)).view(np.int8) - 1).astype(np.int8)
    if (
        abs(drift := math.log(rule.rough_norm(again)[0] / rule.unit))
        > _MOST_DRIFT + 1.5 / max(rule.scale_nats, 1) ** 0.5
    ):
        return Notice(
            "drifted",
            f"The estimate has drifted to {math.exp(drift):.2g} times the size that the bits show. "
            "Try another basis, or a larger dither.",
        )
    return None


def _needs_its_thresholds(rule: Thresholds, phi: Operator, y: Signs, signal: Floats) -> bool:
    """Few bits show little by themselves. But the estimate may fit far worse with its thresholds at zero."""
    z = phi.project(signal)
    with_them, without = (np.count_nonzero(y * np.where(bits, 1, -1) < 0) for bits in (rule.take(z), z > 0))
    return bool(without - with_them > 2.5 * math.sqrt(without + with_them + 1))


def explain(
    rule: Thresholds, phi: Operator, signal: Floats, options: Options, is_steady: bool = False
) -> Iterator[Notice]:
    reach = rule.reach / float(np.linalg.norm(signal))
    if reach > _WIDEST_REACH and options.dither:
        better = float(f"{options.dither * _GOOD_REACH / reach:.2g}")
        message = f"The dither is {reach:.0f} times the measurements' size, so most bits say nothing."
        yield Notice("dither_too_large", f"{message} Try dither = {better:g}.", {"dither": better})
    if (
        not (phi.is_random or is_steady)
        and (share := np.mean(np.abs(signal) * phi.scale > 0.9 * rule.reach)) > 0.01
    ):
        yield Notice(
            "clipped",
            f"{share:.0%} of the samples reach the largest thresholds. Their size is a guess, and if they "
            "are peaks, estimated_norm is too low. Larger thresholds cover them, at the cost of more noise.",
        )
