"""Problems as people who bring their own matrix have them. Each gives A, y and the truth."""

import numpy as np

DEGREES = np.arange(-70.0, 71)


def are_alike(first, second):
    """Under 64 coefficients, the last digits depend on where in memory a kernel's arrays happen to lie."""
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=1e-5, atol=1e-5)


def gaussian(rng, *shape, is_complex=True):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / 2**0.5 if is_complex else rng.standard_normal(shape)


def signs(z):
    return np.sign(z.real) + 1j * np.sign(z.imag) if np.iscomplexobj(z) else np.sign(z)


def noisy_signs(rng, z, snr_db):
    noise = gaussian(rng, *z.shape, is_complex=np.iscomplexobj(z))
    return signs(z + noise * np.linalg.norm(z) / np.linalg.norm(noise) * 10 ** (-snr_db / 20))


def spikes(rng, n, k, *snapshots, is_complex=True):
    x = np.zeros((n, *snapshots), complex if is_complex else float)
    x[rng.permutation(n)[:k]] = gaussian(rng, k, *snapshots, is_complex=is_complex)
    return x


def measured(rng, a, k, snr_db, *snapshots):
    x = spikes(rng, a.shape[1], k, *snapshots, is_complex=np.iscomplexobj(a))
    return a, noisy_signs(rng, a @ x, snr_db), x


def complex_gaussian(rng):
    return measured(rng, gaussian(rng, 384, 256), 8, 40)


def channel(rng):
    """A delay line of 128 taps, sounded by QPSK pilots."""
    pilots = signs(gaussian(rng, 511))
    return measured(rng, pilots[np.arange(384)[:, None] + 127 - np.arange(128)], 6, 10)


def joint(rng):
    return measured(rng, rng.standard_normal((64, 256)), 8, 30, 16)


def ill_conditioned(rng):
    left, right = (np.linalg.qr(rng.standard_normal((rows, 192)))[0] for rows in (768, 192))
    return measured(rng, left * np.logspace(0, -3, 192) @ right, 12, 50)


def correlated(rng):
    """Each row is an AR(1) process, with a correlation of 0.9."""
    a = rng.standard_normal((600, 256))
    for column in range(1, 256):
        a[:, column] = 0.9 * a[:, column - 1] + 0.19**0.5 * a[:, column]
    return measured(rng, a, 6, 25)


def plus_minus(rng):
    return measured(rng, np.sign(rng.standard_normal((600, 256))), 6, 20)


def spaced(rng, count, low, high, gap):
    return np.sort(rng.uniform(low, high - (count - 1) * gap, count)) + gap * np.arange(count)


def tones(rng, n=128):
    """Off a grid that is four times as fine as the DFT's. The truth is the waveform."""
    turns = 2j * np.pi * np.arange(n)[:, None]
    amplitudes = rng.uniform(0.5, 1, 3) * np.exp(1j * rng.uniform(0, 2 * np.pi, 3))
    z = np.exp(turns * spaced(rng, 3, 0.02, 0.98, 2 / n)) @ amplitudes
    return np.exp(turns * np.arange(4 * n) / (4 * n)), noisy_signs(rng, z, 15), z


def steering(degrees):
    """Of 16 antennas in a line, half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.arange(16), np.sin(np.radians(degrees))))


def directions(rng):
    """The truth is the three angles."""
    angles = spaced(rng, 3, -50, 50, 5)
    return steering(DEGREES), noisy_signs(rng, steering(angles) @ gaussian(rng, 3, 20), 10), angles


PROBLEMS = complex_gaussian, channel, joint, ill_conditioned, correlated, plus_minus, tones, directions


def snr_db(x, estimate):
    """Signs do not tell how snapshots compare in size, so each is taken at unit norm."""
    x, estimate = (each / (np.linalg.norm(each, axis=0) + 1e-30) for each in (x, estimate))
    return float(-10 * np.mean(np.log10(np.sum(np.abs(x - estimate) ** 2, axis=0))))


def finds(angles, power):
    """Whether the three highest peaks each lie within 1.5° of a source."""
    is_peak = np.r_[True, np.diff(power) > 0] & np.r_[np.diff(power) <= 0, True]
    highest = np.sort(DEGREES[np.argsort(-np.where(is_peak, power, -np.inf))[:3]])
    return bool(np.abs(highest - angles).max() <= 1.5)


def score(problem, a, truth, estimate):
    """In dB, or for directions 100 if they are found."""
    if problem is directions:
        return 100.0 * finds(truth, np.sum(np.abs(estimate) ** 2, axis=1))
    return snr_db(truth, a @ estimate if problem is tones else estimate)
