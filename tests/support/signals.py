"""Real and made-up signals that need no file."""

import numpy as np
import pywt.data


def ecg():
    return pywt.data.ecg().astype(float)


def tones(rng, n=4096):
    """Five, off the grid."""
    times = np.arange(n)
    return sum(
        size * np.cos(rng.uniform(0.06, 2.8) * times + rng.uniform(0, 7)) for size in rng.uniform(30, 100, 5)
    )


def photograph(height=64, width=96, corner=16):
    return (
        pywt.data.camera()
        .reshape(128, 4, 128, 4)
        .mean(axis=(1, 3))[corner:, corner:][:height, :width]
        .round()
    )


def waveform_snr(x, rebuilt):
    return 20 * np.log10(np.linalg.norm(x - np.mean(x)) / np.linalg.norm(x - rebuilt))
