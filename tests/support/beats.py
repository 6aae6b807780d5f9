"""A made-up pulse train, with the beat of the ECG that PyWavelets ships at uneven times and sizes."""

import numpy as np
import pywt.data
from scipy.ndimage import gaussian_filter1d

_BEAT = gaussian_filter1d(pywt.data.ecg()[120:330].astype(float), 1)
_BEAT -= np.linspace(_BEAT[0], _BEAT[-1], len(_BEAT))


def beats(frames, seed=0, n=1024):
    rng, pulses = np.random.default_rng(seed), np.zeros(frames * n)
    times = np.cumsum(rng.integers(230, 330, len(pulses) // 330))
    pulses[times] = rng.uniform(0.9, 1.1, len(times))
    pulses[times[-1] + 280 :: 280] = 1
    return (np.convolve(pulses, _BEAT, "same") + rng.normal(0, 0.5, len(pulses))).reshape(frames, n)
