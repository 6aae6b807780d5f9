"""A profile as a prior: each patch follows the Gaussian mixture Σ w_k·N(μ_k, Σ_k) (Zoran and Weiss, 2011).

For a patch r̂ = x + N(0, τr), with G_k = Σ_k(Σ_k + τr)⁻¹:

    π_k ∝ (w_k·N(r̂; μ_k, Σ_k + τr))^T        x̂_k = μ_k + G_k(r̂ − μ_k)        x̂ = Σ π_k·x̂_k
    τr·∂x̂/∂r̂ = τr·Σ π_k·diag G_k + T·Var_π[x̂_k]

The overlapping patches are then averaged under a taper.
"""

from functools import lru_cache

import numpy as np

from core.arrays import Floats, Indices
from core.bases import Basis
from core.compiler import inner, kernel
from core.elementary import exp, f32
from core.profiles.mixture import WIDTH, Mixture

_STRIDE = 8
"""Each sample lies in eight patches. Tuned against time."""
_TEMPER = 0.5
"""T. Tuned: the mixture only approximates the signal, so its own π is too sure."""
_LEAST_SHARE = 1e-3
"""A component with less of a patch than this is left out of it."""
_PATCHES_AT_ONCE = 512
"""Bounds the memory on a long frame."""
_TAPER = np.hanning(WIDTH + 2)[1:-1].astype(np.float32)


class PatchPrior:
    def __init__(self, basis: Basis, mixture: Mixture, norm: float | None) -> None:
        """Without a `norm`, the frame is taken to be as loud as usual."""
        self._basis, self._mixture = basis, mixture
        self._gain = float(np.clip(norm / mixture.rms, 1e-3, 1e6)) if norm else basis.n**0.5
        self._starts, self._places, self._tapers = _layout(basis.n)
        self._means_along = (mixture.axes @ mixture.means[:, :, None])[:, :, 0]

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        mixture, signal = self._mixture, (self._basis.synthesise(view) * self._gain).astype(f32)
        tau_r, change, variance = f32(noise * self._gain**2), np.zeros_like(signal), 0.0
        precisions = 1 / (mixture.variances + tau_r)
        log_weights = np.log(mixture.weights) + 0.5 * np.log(precisions).sum(axis=1)
        own_variances = _own_variances(mixture.axes, tau_r * mixture.variances * precisions)
        components = mixture.axes, self._means_along, precisions, log_weights, own_variances
        for first in range(0, len(self._starts), _PATCHES_AT_ONCE):
            some = slice(first, first + _PATCHES_AT_ONCE)
            along = signal[self._places[some]] @ mixture.axes.reshape(-1, WIDTH).T
            variance += _add_patches(
                along, *components, tau_r, self._starts[some], self._tapers[some], change
            )
        spread = np.full(len(signal), variance / (len(signal) * self._gain**2), f32)
        return self._basis.analyse((signal + change) / self._gain), spread

    def is_plainly_right(self) -> bool:
        return False


@lru_cache(maxsize=2)
def _layout(n: int) -> tuple[Indices, Indices, Floats]:
    """Where each patch starts, its samples, and their weights, which add up to 1 at every sample."""
    starts = np.append(np.arange(0, n - WIDTH, _STRIDE), n - WIDTH)
    places = starts[:, None] + np.arange(WIDTH)
    cover = np.bincount(places.ravel(), np.tile(_TAPER, len(starts)))
    return starts, places, (_TAPER / cover[places]).astype(f32)


@kernel
def _own_variances(axes: Floats, along_axes: Floats) -> Floats:
    """τr·diag G_k, from its eigenvalues."""
    diagonals = np.zeros((len(axes), WIDTH), f32)
    for k in range(len(axes)):
        for axis in range(WIDTH):
            for j in range(WIDTH):
                diagonals[k, j] += along_axes[k, axis] * axes[k, axis, j] * axes[k, axis, j]
    return diagonals


@kernel
def _add_patches(
    along: Floats,
    axes: Floats,
    means_along: Floats,
    precisions: Floats,
    log_weights: Floats,
    own_variances: Floats,
    tau_r: f32,
    starts: Indices,
    tapers: Floats,
    change: Floats,
) -> float:
    """Adds each patch's x̂ − r̂ to `change`, and returns Σ τx. `along` is r̂ on every component's axes."""
    shares, total = np.empty(len(axes), f32), 0.0
    step, first, second, within = (
        np.empty(WIDTH, f32),
        np.empty(WIDTH, f32),
        np.empty(WIDTH, f32),
        np.empty(WIDTH, f32),
    )
    for patch in range(len(along)):
        seen = along[patch].reshape(-1, WIDTH)
        _find_shares(seen, means_along, precisions, log_weights, shares)
        first[:] = second[:] = within[:] = 0
        for k in range(len(axes)):
            if shares[k] > _LEAST_SHARE:
                step[:] = 0
                for axis in range(WIDTH):  # x̂_k − r̂ = −τr(Σ_k + τr)⁻¹(r̂ − μ_k)
                    pull = tau_r * precisions[k, axis] * (means_along[k, axis] - seen[k, axis])
                    for j in range(WIDTH):
                        step[j] += pull * axes[k, axis, j]
                for j in range(WIDTH):
                    first[j] += shares[k] * step[j]
                    second[j] += shares[k] * step[j] * step[j]
                    within[j] += shares[k] * own_variances[k, j]
        place, variance = change[starts[patch] :], f32(0)
        for j in range(WIDTH):
            place[j] += tapers[patch, j] * first[j]
            variance += tapers[patch, j] * (within[j] + f32(_TEMPER) * max(second[j] - first[j] ** 2, f32(0)))
        total += float(variance)
    return total


@inner
def _find_shares(
    seen: Floats, means: Floats, precisions: Floats, log_weights: Floats, shares: Floats
) -> None:
    """π_k, for one patch."""
    best, total = f32(-np.inf), f32(0)
    for k in range(len(shares)):
        distance = f32(0)
        for axis in range(WIDTH):
            offset = seen[k, axis] - means[k, axis]
            distance += precisions[k, axis] * offset * offset
        shares[k] = f32(_TEMPER) * (log_weights[k] - f32(0.5) * distance)
        best = max(best, shares[k])
    for k in range(len(shares)):
        shares[k] = exp(shares[k] - best)
        total += shares[k]
    for k in range(len(shares)):
        shares[k] /= total
