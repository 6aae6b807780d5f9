"""The prior for recordings, whose energy clusters in frequency, and in time across wavelet levels.

Coefficient j is Gaussian with variance u·exp(b·f_j). The features f_j are the logarithms of the mean
energy around j, at several widths and in the wavelet levels above and below, with j itself left
out. The factor u is drawn from a fixed grid, which gives heavy tails. Both b and the weights of the
grid are learned from the frame.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Indices
from core.compiler import kernel

_HALF_WIDTHS = (1, 3, 10, 40, 200)
_NEIGHBOURHOODS = len(_HALF_WIDTHS) + 1
_FACTORS = (4.0 ** np.arange(-3, 4)).astype(np.float32)
_RIDGE = 10.0
"""How firmly b is held to equal weights, in units of Fisher information."""
_NUDGE = 0.02
_WARY_RIDGE, _WARY_SHARE = 40.0, 0.12


class _Shrinkage(NamedTuple):
    """The posterior of each coefficient. A gain is the factor that takes its view to its mean."""

    features: Floats
    shares: Floats
    gain: Floats
    squared_gain: Floats
    energies: Floats


class SpectrumPrior:
    """Weak stretches talk each other down to nothing, and the prior then overrates itself. That costs plain
    signs little, but stalls folded ones. A `wary` prior mixes in the energy that the view itself shows."""

    def __init__(self, bands: tuple[int, ...], wary: bool = False) -> None:
        self._bands, self._wary = np.array(bands), wary
        self._even = np.append(np.full(_NEIGHBOURHOODS, 1 / _NEIGHBOURHOODS), 0.0)
        self._exponents = self._even.copy()
        self._ridge = np.append(np.full(_NEIGHBOURHOODS, _WARY_RIDGE if wary else _RIDGE), 0.0)
        self._weights = np.exp(-0.5 * (np.log(_FACTORS) / 2) ** 2)
        self._probe = np.sign(np.random.RandomState(0).randn(bands[-1])).astype(np.float32)
        self._energies: list[Floats] = []

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        # A coefficient raises its neighbours' variances, and they its own. Message passing must know
        # of that echo, which has no formula, so a twin that sees a nudged view measures it.
        nudge = _NUDGE * noise**0.5
        views = view, view + nudge * self._probe
        if not self._energies:
            self._energies = [v**4 / (v**2 + 6 * noise) + 0.02 * noise for v in views]
        own, twin = (self._shrink(v, noise, e) for v, e in zip(views, self._energies, strict=True))
        self._energies = [own.energies, twin.energies]
        means = own.gain * view
        variances = np.maximum(own.energies - means**2, noise * own.gain)
        response = float(self._probe @ (twin.gain * views[1] - means)) * noise / nudge
        self._learn(own, view**2 / noise)
        return means, variances * min(max(response / float(variances.sum()), 1.0), 3.0)

    def is_plainly_right(self) -> bool:
        return False

    def _shrink(self, view: Floats, noise: float, energies: Floats) -> _Shrinkage:
        if self._wary:
            shown = view * view - np.float32(noise)
            energies = np.maximum(
                energies + np.float32(_WARY_SHARE) * (shown - energies), np.float32(0.3) * energies
            )
        # NumPy's exp and log are vectorised and Numba's are not, so they stand between the kernels.
        features = _mean_energies(energies, self._bands)
        np.log(np.maximum(features, 1e-9, out=features), out=features)
        features[-1] = 1
        ratios = np.exp(np.clip(self._exponents.astype(np.float32) @ features, -25, 25))
        ratios /= len(view) * noise
        power = view * view / np.float32(noise)
        shares = _log_likelihoods(ratios, power)
        gain, squared_gain = _average_gains(np.exp(shares, out=shares), ratios, self._weights)
        return _Shrinkage(
            features, shares.sum(axis=1), gain, squared_gain, noise * (gain + squared_gain * power)
        )

    def _learn(self, posterior: _Shrinkage, power: Floats) -> None:
        """EM for the grid's weights, and a step of Fisher scoring for b."""
        features, shares, gain, squared_gain, _ = posterior
        self._weights = (shares + 0.1) / len(power)
        score = features @ ((gain - squared_gain) * power - gain) / 2 - self._ridge * (
            self._exponents - self._even
        )
        information = (features * squared_gain) @ features.T / 2 + np.diag(self._ridge + 1)
        self._exponents += np.clip(np.linalg.solve(information, score), -0.5, 0.5)


@kernel
def _log_likelihoods(ratios: Floats, power: Floats) -> Floats:
    """The exponent of each view's density under each factor, less that under the largest.

    `ratios` are the variances before the factor, and `power` the squared views, both over the noise.
    """
    one, out = np.float32(1), np.empty((len(_FACTORS), len(ratios)), np.float32)
    for row, factor in enumerate(_FACTORS):
        for j in range(len(ratios)):
            excess = one / (one + _FACTORS[-1] * ratios[j]) - one / (one + factor * ratios[j])
            out[row, j] = max(excess * power[j] * np.float32(0.5), np.float32(-40))
    return out


@kernel
def _average_gains(shares: Floats, ratios: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Turn likelihoods into each factor's posterior share, in place. Returns E[gain] and E[gain²]."""
    one, total = np.float32(1), np.zeros_like(ratios)
    gain, squared_gain = np.zeros_like(ratios), np.zeros_like(ratios)
    for row, factor in enumerate(_FACTORS):
        share, weight = shares[row], weights[row]
        for j in range(len(ratios)):
            loss = one / (one + factor * ratios[j])
            share[j] *= np.sqrt(loss) * weight
            total[j] += share[j]
    for row, factor in enumerate(_FACTORS):
        share = shares[row]
        for j in range(len(ratios)):
            own = factor * ratios[j] / (one + factor * ratios[j])
            share[j] /= total[j]
            gain[j] += share[j] * own
            squared_gain[j] += share[j] * own * own
    return gain, squared_gain


@kernel
def _mean_energies(energies: Floats, bands: Indices) -> Floats:
    """A row for each neighbourhood, and a spare one. A flat spectrum of unit norm gives 1 throughout."""
    n = len(energies)
    means, sums = np.ones((_NEIGHBOURHOODS + 1, n), np.float32), np.zeros(n + 1)
    for j in range(n):
        sums[j + 1] = sums[j] + n * np.float64(energies[j])
    for band in range(len(bands) - 1):
        start, stop = bands[band], bands[band + 1]
        for row, half in enumerate(_HALF_WIDTHS):
            for j in range(start, stop):
                low, high = max(start, j - half), min(stop, j + half + 1)
                if high > low + 1:
                    means[row, j] = ((sums[high] - sums[j + 1]) + (sums[j] - sums[low])) / (high - low - 1)
        for j in range(start, stop):
            # Within their levels, the parent of detail k is k // 2, and its children are 2k and 2k + 1.
            total, count, k = 0.0, 0, j - start
            if band >= 2:
                above = bands[band - 1]
                low, high = above + max(0, (k - 1) // 2), min(start, above + (k + 1) // 2 + 1)
                total, count = sums[high] - sums[low], high - low
            if band >= 1 and stop < n:
                low, high = stop + max(0, 2 * k - 1), min(bands[band + 2], stop + 2 * k + 3)
                total, count = total + (sums[high] - sums[low]), count + high - low
            means[_NEIGHBOURHOODS - 1, j] = total / count if count else means[1, j]
    return means
