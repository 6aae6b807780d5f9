"""What is said of a comparator's bits: that they are a modulator's, or that `tones` would do better."""

import math
from dataclasses import replace

import numpy as np
import scipy

from core.arrays import Signs
from core.bit_rules import BitRule
from core.bits import BitOrder, PackedSigns
from core.decoders.tones.posterior import Posterior
from core.decoders.tones.search import settle
from core.decoders.tones.solver import problem_of
from core.judging.mismatch import Evidence
from core.results import Notice
from core.steps import Steps, with_progress

_SHORTEST, _NOTCH, _BROAD = 1024, 0.01, 0.05
"""Bits to judge by. A sigma-delta modulator's noise is 20 dB weaker in its band, at least, than above it."""
_FAR_MORE = 2.5
"""Tuned: bits in the right order did not reach it in 14,000 draws of tones and noise."""
_MOST_PEAKS, _TONAL_SHARE = 12, 0.9
"""Only an estimate with this share of its energy in so few peaks is worth a trial."""
_LONGEST_TRIAL, _PLAINLY_TONAL = 1 << 15, 0.97
"""A longer trial would take far more memory than the solve, so then this share must do."""
_TRIAL_SWEEPS, _MUCH_BETTER = 12, 1.3
"""The nats that are left unexplained go as the root of the error, so this ratio is over 2 dB of it."""

NOISE_SHAPED = Notice(
    "noise_shaped",
    "These bits look like those of a PDM microphone or another sigma-delta modulator, whose noise has been "
    "pushed to high frequencies. They are no comparator's. Take them as ±1, low-pass filter and decimate, "
    "for instance with scipy.signal.resample_poly(bits, 1, 64).",
)
NOT_STEADY = Notice(
    "not_steady",
    "The signal is not a few steady tones, so the estimate is that of dct. The tones that are "
    "listed are only the highest peaks of its spectrum.",
    {"basis": "dct"},
)
BETTER_AS_TONES = Notice(
    "better_basis",
    "The signal is a few steady tones, which lie between this basis's frequencies. Use basis tones.",
    {"basis": "tones"},
)


def doubt(evidence: Evidence, packed: PackedSigns) -> Notice | None:
    """Under direct, any bits are the zero crossings of something. Only their statistics betray them."""
    stacking = evidence.system.stacking
    bits = stacking.split(evidence.y)[0, :, 0]
    if len(bits) < _SHORTEST:
        return None
    if _is_noise_shaped(bits):
        return NOISE_SHAPED
    order: BitOrder = "little" if packed.order == "big" else "big"
    reordered = stacking.split(replace(packed, order=order).unpack())[0, :, 0]
    if _byte_pattern(bits) > _FAR_MORE * max(_byte_pattern(reordered), 1):
        message = f"These bits jump at the edge of every byte, and do not with bit_order {order}."
        return Notice("settings_mismatch", message, {"bit_order": order})
    return None


def _byte_pattern(bits: Signs) -> float:
    """How far E[yᵢ·yᵢ₊ₗ] varies with i mod 8, which a signal knows nothing of. Chance gives about 1."""
    count = len(bits) // 8 - 2
    products = ((bits[: 8 * count] * bits[lag : lag + 8 * count]).reshape(count, 8) for lag in range(1, 16))
    return count * float(np.mean([each.mean(axis=0).var(ddof=1) for each in products]))


def _is_noise_shaped(bits: Signs) -> bool:
    """Medians, by octaves, pass over the signal's own lines and the modulator's idle tones."""
    window = np.hanning(len(bits)).astype(np.float32)
    power = np.abs(scipy.fft.rfft(window * (bits - np.float32(bits.mean())))) ** 2 / (window @ window)
    edges = np.unique(np.maximum(len(power) >> np.arange(10), 4))
    floors = np.array([np.median(octave) for octave in np.split(power, edges)[1:-1]])
    return bool(floors[-1] > _BROAD and floors[:-3].min() < _NOTCH * floors[-2:].min())


def would_suit_tones(evidence: Evidence, rule: BitRule) -> Steps[bool]:
    """A spectrum picks the few estimates that look like tones, and a short fit must confirm each."""
    system, y, fit = evidence.system, evidence.y, evidence.fit
    if not (fit.belief and getattr(system.basis, "is_spectral", False)) or system.stacking.snapshots > 1:
        return False
    if fit.tones is not None or fit.belief.is_sparse:  # if sparse, its tones lie on these frequencies
        return False
    problem, x = problem_of(system, y, rule), system.synthesise(fit.coefficients.values)
    x = x / np.linalg.norm(x)
    omegas, amplitudes = problem.waves.peaks(x, _MOST_PEAKS, apart=2.5)
    if (share := float(np.sum(np.abs(amplitudes) ** 2))) < _TONAL_SHARE or max(
        system.m, system.n
    ) > _LONGEST_TRIAL:
        return share > _PLAINLY_TONAL
    is_loud = np.abs(amplitudes) > 0.03 * np.abs(amplitudes[0])
    start = Posterior.of_tones(
        problem, omegas[is_loud], fit.belief.length * amplitudes[is_loud], fit.belief.snr_db
    )
    tones = yield from with_progress(settle(start, most=_TRIAL_SWEEPS), 1 - 1e-9, 1 - 1e-9)
    whole = np.count_nonzero(y) * math.log(2)
    return bool(
        whole - fit.belief.evidence > _MUCH_BETTER * (whole - tones.answer.evidence) + math.log(system.n)
    )
