"""A Gaussian scale mixture for recordings, whose energy clusters in frequency, and across wavelet levels.

    x_j ~ N(0, u·exp(b·f_j)/n),  where u = u_k with probability w_k

The features f_j are the logarithms of the mean energy E[x²] around j, at several widths and in the wavelet
levels above and below, with j itself left out. The grid of u_k gives heavy tails, as in Portilla, Strela,
Wainwright and Simoncelli (2003). With v_k the variance under u_k, and r̂ = x + N(0, τr):

    π_k ∝ w_k·N(r̂; 0, v_k + τr)       g_k = v_k/(v_k + τr)       x̂ = E[g]·r̂       E[x²] = τr·E[g] + E[g²]·r̂²

EM sets w_k to the mean of π_k. The exponents b take a step of Fisher scoring on Σ log p(r̂), whose score is
Σ f·((E[g] − E[g²])·r̂²/τr − E[g])/2, and whose information is taken as Σ ffᵀ·E[g²]/2.
"""

from functools import lru_cache

import numpy as np

from core.arrays import Floats, Indices
from core.compiler import elementwise, inner, kernel
from core.elementary import exp, f32, log

_HALF_WIDTHS = (1, 3, 10, 40, 200)
"""About evenly spaced in their logarithm, from one spectral line to a whole band."""
_NEIGHBOURHOODS = len(_HALF_WIDTHS) + 1
_FACTORS = (4.0 ** np.arange(-3, 4)).astype(np.float32)
"""The grid of u: 18 dB either way, in steps of 6."""
_EVEN = np.append(np.full(_NEIGHBOURHOODS, 1 / _NEIGHBOURHOODS), 0.0)
"""The b that predicts the geometric mean of the neighbourhoods' energies."""
_RIDGE, _WARY_RIDGE = 10.0, 40.0
"""How firmly b is held to that, in units of Fisher information. Tuned."""
_WARY_SHARE, _WARY_FLOOR = 0.12, 0.3
"""The weight of r̂² − τr in a wary prior's energies, and the least share of them that is kept. Tuned."""
_PROBE_STEP = 0.02
"""In standard deviations of the noise: small beside those, and large beside float32's rounding."""
_RUN, _CLEARLY = 16, 6.0
"""Coefficients in a group, and standard errors of the F ratio between groups that show clustering."""
_PARTS, _LOUD = 32, 3.5
"""Chance lifts one of the 60 stretches by this many standard errors in about one view of 30."""
_STRETCHES = np.vstack([np.repeat(np.eye(k), _PARTS // k, 1) * k / (k - 1) ** 0.5 for k in (4, 8, 16, 32)])
"""Each row sums a quarter, an eighth, … of the parts, and divides by that sum's share of the deviation."""


class SpectrumPrior:
    """Where the signal is weak, low energies predict lower variances, and so still lower energies.

    τx then falls below the true error, which costs plain signs little, but stalls folded ones. A `wary` prior
    therefore mixes in r̂² − τr, which is an unbiased estimate of x².
    """

    def __init__(self, bands: tuple[int, ...], wary: bool = False) -> None:
        self._bands, self._wariness = np.array(bands), _WARY_SHARE if wary else 0.0
        self._exponents, self._weights = _EVEN.copy(), np.exp(-0.5 * (np.log(_FACTORS) / 2) ** 2)
        self._ridge = np.append(np.full(_NEIGHBOURHOODS, _WARY_RIDGE if wary else _RIDGE), 0.0)
        self._probe = _probe(bands[-1])
        self._energies: list[Floats] = []

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        # x̂ depends on its neighbours' r̂ too, through the features, and that has no closed form. So the
        # divergence is a Monte Carlo estimate, from a second run at r̂ + step·probe (Ramani et al., 2008).
        step, view = _PROBE_STEP * noise**0.5, np.asarray(view, f32)
        perturbed = view + step * self._probe
        if not self._energies:  # a start that keeps r̂² only where that is well above the noise
            self._energies = [(v * v) ** 2 / (v * v + 6 * noise) + 0.02 * noise for v in (view, perturbed)]
        features = np.empty((_NEIGHBOURHOODS + 1, len(view)), f32)
        perturbed_gain, _, _ = self._shrink(perturbed, noise, self._energies[1], features)
        gain, squared_gain, shares = self._shrink(view, noise, self._energies[0], features)
        # EM for the grid's weights, and a step of Fisher scoring for b.
        self._weights = (shares + f32(0.1)) / len(view)
        _learn(self._exponents, self._ridge, features, view, noise, gain, squared_gain)
        return _moments(view, noise, gain, self._energies[0], self._probe, perturbed_gain, step)

    def is_plainly_right(self) -> bool:
        return False

    def _shrink(
        self, view: Floats, noise: float, energies: Floats, features: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Updates the `energies`, and fills in the `features`."""
        if self._wariness:
            shown = view * view - noise
            np.maximum(energies + self._wariness * (shown - energies), _WARY_FLOOR * energies, out=energies)
        _describe(energies, self._bands, features)
        return _posterior(view, noise, features, self._exponents, self._weights, energies)


def is_clustered(view: Floats) -> bool:
    """Whether, in a view with unit noise, runs of neighbours differ in energy by far more than chance."""
    runs = np.log1p(np.square(view[: len(view) // _RUN * _RUN])).reshape(-1, _RUN)
    if len(runs) < 8:
        return False
    return bool(_RUN * runs.mean(axis=1).var() > runs.var() * (1 + _CLEARLY * (2 / len(runs)) ** 0.5))


def has_a_loud_band(view: Floats) -> bool:
    """Whether, in a view with unit noise, some stretch of coefficients is clearly louder than the rest."""
    levels = np.minimum(np.abs(view[: len(view) // _PARTS * _PARTS]), 2)  # so that spikes count for little
    if not len(levels):
        return False
    levels -= levels.mean()
    totals = _STRETCHES @ levels.reshape(_PARTS, -1).sum(axis=1)
    return bool(totals.max() > _LOUD * np.sqrt(levels @ levels))


@lru_cache(maxsize=4)
def _probe(n: int) -> Floats:
    return np.sign(np.random.RandomState(0).randn(n)).astype(f32)


@kernel
def _posterior(
    view: Floats, noise: float, features: Floats, exponents: Floats, weights: Floats, energies: Floats
) -> tuple[Floats, Floats, Floats]:
    """E[g], E[g²], and Σ π_k for each k. Updates the `energies` to E[x²]."""
    n, one = len(view), f32(1)
    # `ratios` are the variances before the factor, and `power` the squared views, both over the noise.
    ratios, power, total = np.zeros(n, f32), np.empty(n, f32), np.zeros(n, f32)
    shares, gain, squared_gain = np.empty((len(_FACTORS), n), f32), np.zeros(n, f32), np.zeros(n, f32)
    for row in range(len(features)):
        exponent, feature = f32(exponents[row]), features[row]
        for j in range(n):
            ratios[j] += exponent * feature[j]
    for j in range(n):
        ratios[j] = exp(min(max(ratios[j], f32(-25)), f32(25))) * f32(1 / (n * noise))
        power[j] = view[j] * view[j] * f32(1 / noise)
        energies[j] = one / (one + _FACTORS[-1] * ratios[j])  # for now, the least that any factor loses
    for row in range(len(_FACTORS)):
        factor, weight, share = _FACTORS[row], weights[row], shares[row]
        for j in range(n):
            loss = one / (one + factor * ratios[j])
            own = factor * ratios[j] * loss
            found = weight * np.sqrt(loss) * exp(max((energies[j] - loss) * power[j] * f32(0.5), f32(-40)))
            share[j], total[j] = found, total[j] + found
            gain[j], squared_gain[j] = gain[j] + found * own, squared_gain[j] + found * own * own
    for j in range(n):
        total[j] = one / total[j]
        gain[j], squared_gain[j] = gain[j] * total[j], squared_gain[j] * total[j]
        energies[j] = f32(noise) * (gain[j] + squared_gain[j] * power[j])
    sums = np.empty(len(_FACTORS), f32)
    for row in range(len(_FACTORS)):
        sums[row] = _dot(shares[row], total)
    return gain, squared_gain, sums


@kernel
def _moments(
    view: Floats,
    noise: float,
    gain: Floats,
    energies: Floats,
    probe: Floats,
    perturbed_gain: Floats,
    step: float,
) -> tuple[Floats, Floats]:
    """The means, and the variances raised, by up to 3 times, until they sum to τr times the divergence."""
    means, variances, total, response = np.empty_like(view), np.empty_like(view), f32(0), f32(0)
    for j in range(len(view)):
        means[j] = gain[j] * view[j]
        variances[j] = max(energies[j] - means[j] * means[j], f32(noise) * gain[j])
        total += variances[j]
        response += probe[j] * (perturbed_gain[j] - gain[j]) * view[j] + f32(step) * perturbed_gain[j]
    excess = f32(min(max(float(response / total) * noise / step, 1.0), 3.0))
    for j in range(len(view)):
        variances[j] *= excess
    return means, variances


@kernel
def _learn(
    exponents: Floats,
    ridge: Floats,
    features: Floats,
    view: Floats,
    noise: float,
    gain: Floats,
    squared_gain: Floats,
) -> None:
    """Solves information · step = score, by elimination on the two side by side."""
    rows, n = features.shape
    system, weights = np.empty((rows, rows + 1)), np.empty(n, f32)
    for j in range(n):
        weights[j] = (gain[j] - squared_gain[j]) * view[j] * view[j] * f32(1 / noise) - gain[j]
    for row in range(rows):
        system[row, rows] = _dot(features[row], weights) / 2 - ridge[row] * (exponents[row] - _EVEN[row])
    for row in range(rows):
        feature = features[row]
        for j in range(n):
            weights[j] = feature[j] * squared_gain[j]
        for other in range(row + 1):
            system[row, other] = system[other, row] = _dot(features[other], weights) / 2
        system[row, row] += ridge[row] + 1
    for pivot in range(rows):
        for row in range(rows):
            factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
            for column in range(rows + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(rows):
        exponents[row] += min(max(system[row, rows] / system[row, row], -0.5), 0.5)


@inner
def _dot(a: Floats, b: Floats) -> f32:
    total = f32(0)
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@kernel
def _describe(energies: Floats, bands: Indices, features: Floats) -> None:
    """Each neighbourhood's log mean energy, which is 0 for a flat spectrum of unit norm; and a row of 1."""
    n, widest, sums = len(energies), _HALF_WIDTHS[-1], np.zeros(len(energies) + 1)
    running, padded = 0.0, np.empty(n + 2 * widest + 1)
    for j in range(n):
        running += n * np.float64(energies[j])
        sums[j + 1] = running
    for band in range(len(bands) - 1):
        start, stop = bands[band], bands[band + 1]
        own = padded[widest:]  # so that a window may hang over its band's ends
        padded[:widest], own[stop - start : stop - start + widest + 1] = sums[start], sums[stop]
        for k in range(stop - start):
            own[k] = sums[np.uint64(start + k)]
        for row in range(len(_HALF_WIDTHS)):
            _average_around(padded, _HALF_WIDTHS[row], features[row, start:stop])
        _average_relatives(
            sums, bands, band, features[1, start:stop], features[_NEIGHBOURHOODS - 1, start:stop]
        )
    for row in range(_NEIGHBOURHOODS + 1):
        feature = features[row]
        for j in range(n):
            feature[j] = log(max(feature[j], f32(1e-9))) if row < _NEIGHBOURHOODS else f32(1)


@inner
def _average_around(sums: Floats, half: int, out: Floats) -> None:
    """Of up to `half` neighbours on each side, without the middle one."""
    at, last = _HALF_WIDTHS[-1], f32(len(out) - 1)
    low, before, after, high = sums[at - half :], sums[at:], sums[at + 1 :], sums[at + half + 1 :]
    for j in range(len(out)):
        count = min(f32(np.int32(j)), f32(half)) + min(last - f32(np.int32(j)), f32(half))
        out[j] = f32((high[j] - after[j]) + (before[j] - low[j])) / count if count else f32(1)


@inner
def _average_relatives(sums: Floats, bands: Indices, band: int, otherwise: Floats, out: Floats) -> None:
    """Within their levels, the parent of detail k is k // 2, and its children are 2k and 2k + 1."""
    above = sums[bands[band - 1] : bands[band] + 1] if band >= 2 else sums[:1]
    below = sums[bands[band + 1] : bands[band + 2] + 1] if 1 <= band < len(bands) - 2 else sums[:1]
    for k in range(len(out)):
        parents, parent_count = _window(above, (k - 1) >> 1, (k + 3) >> 1)
        children, child_count = _window(below, 2 * k - 1, 2 * k + 3)
        count = parent_count + child_count
        out[k] = f32(parents + children) / f32(count) if count else otherwise[k]


@elementwise
def _window(sums: Floats, low: int, high: int) -> tuple[float, int]:
    """The total and the number of those entries from `low` to `high` that exist."""
    low, high = min(max(low, 0), len(sums) - 1), min(high, len(sums) - 1)
    return sums[np.uint64(high)] - sums[np.uint64(low)], high - low
