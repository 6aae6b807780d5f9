"""Decibels against packets lost, beside a transform codec and PCM that are given the very same packets.

They get a header of 6 bytes to our 10. The codec is charged an ideal Laplace code for its coefficients.
"""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from scipy.fft import dct, idct

from benchmarks.report import print_table
from benchmarks.sensors import recordings_of
from onebit import decode_all, measure_all
from tests.support.signals import waveform_snr

N, PACKETS, OUR_BYTES, THEIR_BITS = 1024, 7, 41, 8 * 45
_LOSSES, _LINKS, _BURST = (0, 0.1, 0.2, 0.3, 0.4, 0.5), 8, 3


def compare(given: list[str]) -> None:
    rows = []
    for name, samples in recordings_of(given).items():
        signals = samples[: 32 * N].reshape(-1, N)
        codes = {f"codec, any {k} of {PACKETS}": _with_parity(signals, k) for k in range(2, PACKETS)}
        best = max(codes, key=lambda code, x=signals, codes=codes: sum(_across_losses(x, codes[code], 1)))
        ways = {
            "onebit": _ours(signals),
            best: codes[best],
            "codec, no parity": _without_parity(signals),
            "PCM": _pcm(signals),
        }
        for burst, (way, rebuild) in product((1, _BURST), ways.items()):
            lost = "singly" if burst == 1 else "in bursts"
            rows.append([name, way, lost, *_across_losses(signals, rebuild, burst)])
    print_table(["recording", "sent as", "lost", *(f"{loss:.0%}" for loss in _LOSSES)], rows)


def _across_losses(signals: np.ndarray, rebuild, burst: int) -> list[float]:
    links = ([_arrivals(len(signals), loss, burst, seed) for seed in range(_LINKS)] for loss in _LOSSES)
    return [np.mean([_snr(signals, rebuild(each), each) for each in link]) for link in links]


def _arrivals(frames: int, loss: float, burst: int, seed: int) -> np.ndarray:
    """Exactly that share is lost, in runs of `burst` that pay no heed to the frames."""
    runs = -(-frames * PACKETS // burst)
    arrived = np.random.default_rng(seed).permutation(runs) >= round(loss * runs)
    return np.repeat(arrived, burst)[: frames * PACKETS].reshape(frames, PACKETS)


def _snr(signals: np.ndarray, rebuilt: np.ndarray, arrived: np.ndarray) -> float:
    """The mean over frames. One of which nothing came, or which is unreliable, counts as 0 dB."""
    heard = arrived.any(axis=1) & np.isfinite(rebuilt).all(axis=1)
    return sum(map(waveform_snr, signals[heard], rebuilt[heard])) / len(signals)


def _ours(signals: np.ndarray):
    frames = measure_all(signals, 8 * OUR_BYTES * PACKETS, 1, generator="hadamard", folds="sensor")

    def rebuild(arrived: np.ndarray) -> np.ndarray:
        masks = np.repeat(255 * arrived.astype(np.uint8), OUR_BYTES, axis=1)
        masked = [replace(frame, mask=mask.tobytes()) for frame, mask in zip(frames, masks, strict=True)]
        found = decode_all(masked, basis="auto", progress=False)
        found.signals[[not (each and each.reliable) for each in found.diagnostics]] = np.nan
        return found.signals

    return rebuild


def _with_parity(signals: np.ndarray, k: int):
    """The DCT fills k packets, and Reed–Solomon parity the rest.

    That code is maximum distance separable: any k packets give the frame back, and fewer give nothing.
    """
    means = signals.mean(axis=1, keepdims=True)
    spectra = [_fit(spectrum, k * THEIR_BITS) for spectrum in dct(signals - means, norm="ortho")]
    rebuilt = idct(spectra, norm="ortho") + means
    return lambda arrived: np.where(arrived.sum(axis=1, keepdims=True) >= k, rebuilt, np.nan)


def _without_parity(signals: np.ndarray):
    """Each packet holds every seventh coefficient of the DCT, and can be decoded alone."""
    means = signals.mean(axis=1, keepdims=True)
    spectra = dct(signals - means, norm="ortho")
    for spectrum, k in product(spectra, range(PACKETS)):
        spectrum[k::PACKETS] = _fit(spectrum[k::PACKETS])
    return lambda arrived: idct(spectra * arrived[:, np.arange(N) % PACKETS], norm="ortho") + means


def _fit(coefficients: np.ndarray, bits: int = THEIR_BITS) -> np.ndarray:
    """The finest rounding whose entropy fits, band by band, with 4 bits to describe each band."""
    edges = np.rint(len(coefficients) * np.array([0, 1, 2, 4, 8, 16, 32]) / 32).astype(int)
    for step in (np.abs(coefficients).max() or 1) * 2 ** np.linspace(-12, 1, 79):
        levels = np.sign(coefficients) * np.floor(np.abs(coefficients) / step + 0.35)
        if sum(4 + _laplace_bits(levels[first:stop]) for first, stop in pairwise(edges)) <= bits:
            break
    return levels * step


def _laplace_bits(levels: np.ndarray) -> float:
    if not (mean := np.abs(levels).mean()):
        return 0.0
    ratio = (np.hypot(1, mean) - 1) / mean
    return -len(levels) * (np.log2((1 - ratio) / (1 + ratio)) + mean * np.log2(ratio))


def _pcm(signals: np.ndarray):
    """Fewer samples of more bits, dealt out in turn, at whichever depth proves best."""
    low, span, depths = signals.min(axis=1, keepdims=True), np.ptp(signals, axis=1, keepdims=True), []
    for bits in range(3, 11):
        places = np.rint(np.linspace(0, N - 1, PACKETS * (THEIR_BITS // bits))).astype(int)
        levels = np.minimum(np.floor((signals[:, places] - low) / span * 2**bits), 2**bits - 1)
        depths.append(
            _bridging(low + (levels + 0.5) * span / 2**bits, places, np.arange(len(places)) % PACKETS)
        )
    return lambda arrived: max((each(arrived) for each in depths), key=lambda x: _snr(signals, x, arrived))


def _bridging(values: np.ndarray, places: np.ndarray, owners: np.ndarray):
    def rebuild(arrived: np.ndarray) -> np.ndarray:
        rebuilt = np.full((len(values), N), np.nan)
        for out, sent, kept in zip(rebuilt, values, arrived[:, owners], strict=True):
            if kept.any():
                out[:] = np.interp(np.arange(N), places[kept], sent[kept])
        return rebuilt

    return rebuild
