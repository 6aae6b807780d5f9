"""`tones` on a bare comparator: its error in frequency, the closest pair that it parts, and its cost."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from benchmarks.report import print_table, timed
from core.arrays import Floats
from onebit import decode
from tests.support.signals import tones, waveform_snr

N, TRIALS, PAIR_TRIALS = 1024, 200, 20
_TIMES, _GAPS = np.arange(N) - (N - 1) / 2, (2, 1.5, 1.2, 1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1)


def by_tones(y: Floats, count: int, levels: Floats | None = None) -> Floats:
    """It is not told the count. The loudest are scored."""
    return np.array(
        [
            tone.frequency
            for tone in decode(y, generator="direct", basis="tones", thresholds=levels).tones[:count]
        ]
    )


def by_fft(y: Floats, count: int, _: Floats | None = None) -> Floats:
    """The highest peaks of the bits' periodogram, padded sixteen times, with a parabola through each."""
    sizes = np.abs(np.fft.rfft(y, 16 * N))
    places = 1 + np.flatnonzero((sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] > sizes[2:]))
    places = places[np.argsort(-sizes[places])[:count]]
    before, top, after = sizes[places - 1], sizes[places], sizes[places + 1]
    return (places + (after - before) / (2 * (2 * top - before - after))) / (16 * N)


def cramer_rao(frequency: float, phase: float, size: float) -> float:
    """The bound on Var f for y = sign(size·cos(2πft + φ) + N(0, 1)), with size and φ unknown too.

    A bit with the mean u has the Fisher information φ(u)²/(Φ(u)Φ(−u)) about u.
    """
    angles = 2 * np.pi * frequency * _TIMES + phase
    u, slopes = size * np.cos(angles), -size * np.sin(angles)
    weights = np.exp(-(u**2) - log_ndtr(u) - log_ndtr(-u)) / (2 * np.pi)
    jacobian = np.array([2 * np.pi * _TIMES * slopes, slopes, np.cos(angles)])
    return float(np.linalg.inv(jacobian * weights @ jacobian.T)[0, 0])


def compare() -> None:
    print_table(
        ["SNR, dB", "the bound's root, in bins", "`tones`, dB above it", "interpolated FFT"],
        map(_errors, (0, 10, 20, 30)),
    )
    rows = [
        [snr, *(f"{_closest(method, snr, dither):g}" for dither in (1.5, 0) for method in (by_tones, by_fft))]
        for snr in (10, 20, 30)
    ]
    print_table(
        ["SNR, dB", "closest pair in bins, dithered: `tones`", "FFT", "no thresholds: `tones`", "FFT"], rows
    )
    print_table(
        ["n", "`tones`, dB", "ms", "`dct`, dB", "ms"], map(_cost, (2**10, 2**12, 2**14, 2**16, 2**18))
    )


def _errors(snr_db: int) -> list[object]:
    rng, size, trials = np.random.default_rng([27, snr_db]), 2**0.5 * 10 ** (snr_db / 20), []
    for _ in range(TRIALS):
        frequency, phase = rng.uniform(0.02, 0.48), rng.uniform(0, 2 * np.pi)
        y = np.sign(size * np.cos(2 * np.pi * frequency * _TIMES + phase) + rng.standard_normal(N))
        errors = [(method(y, 1)[0] - frequency) ** 2 for method in (by_tones, by_fft)]
        trials.append([cramer_rao(frequency, phase, size), *errors])
    bounds, *errors = np.transpose(trials)
    return [
        snr_db,
        f"{N * np.median(bounds) ** 0.5:.4f}",
        *(10 * np.log10(np.mean(each / bounds)) for each in errors),
    ]


def _closest(method: Callable[..., Floats], snr_db: int, dither: float) -> float:
    """The last gap, going down, at which nine pairs in ten have each tone within a third of the gap."""
    rng, closest = np.random.default_rng([28, snr_db]), np.inf
    for gap in _GAPS:
        parted = 0
        for _ in range(PAIR_TRIALS):
            pair = rng.uniform(0.05, 0.45) + np.array([0, gap / N])
            x = np.cos(2 * np.pi * np.outer(_TIMES, pair) + rng.uniform(0, 2 * np.pi, 2)).sum(axis=1)
            levels, noise = dither * rng.uniform(-1, 1, N), 10 ** (-snr_db / 20) * rng.standard_normal(N)
            found = np.sort(method(np.sign(x + noise - levels), 2, levels if dither else None))
            parted += len(found) == 2 and np.abs(found - pair).max() < gap / N / 3
        if parted < 0.9 * PAIR_TRIALS:
            break
        closest = gap
    return closest


def _cost(n: int) -> list[object]:
    """Five tones against a dither, with no noise."""
    rng, trials = np.random.default_rng([29, n]), []
    for _ in range(max(min(2**16 // n, 16), 3)):
        levels = rng.uniform(-1.5, 1.5, n) * (x := tones(rng, n)).std()
        solved = [
            timed(decode, x > levels, generator="direct", thresholds=levels, basis=each)
            for each in ("tones", "dct")
        ]
        trials.append(
            [figure for result, took in solved for figure in (waveform_snr(x, result.signal), took)]
        )
    return [n, *np.median(trials, axis=0)]
