"""A profile as a prior: each patch follows the Gaussian mixture Σ w_k·N(μ_k, Σ_k) (Zoran and Weiss, 2011).

For a patch r̂ = x + N(0, τr), with G_k = Σ_k(Σ_k + τr)⁻¹:

    π_k ∝ (w_k·N(r̂; μ_k, Σ_k + τr))^T        x̂_k = μ_k + G_k(r̂ − μ_k)        x̂ = Σ π_k·x̂_k
    τr·∂x̂/∂r̂ = τr·Σ π_k·diag G_k + T·Var_π[x̂_k]

The overlapping patches are then averaged under a taper.
"""

import numpy as np

from core.arrays import Floats
from core.bases import Basis
from core.profiles.mixture import WIDTH, Mixture, shares_of

_STRIDE = 8
"""Each sample lies in eight patches. Tuned against time."""
_TEMPER = 0.5
"""T. Tuned: the mixture only approximates the signal, so its own π is too sure."""
_PATCHES_AT_ONCE = 512
"""Bounds the memory on a long frame."""
_TAPER = np.hanning(WIDTH + 2)[1:-1].astype(np.float32)


class PatchPrior:
    def __init__(self, basis: Basis, mixture: Mixture, norm: float | None) -> None:
        """Without a `norm`, the frame is taken to be as loud as usual."""
        self._basis, self._mixture = basis, mixture
        self._gain = float(np.clip(norm / mixture.rms, 1e-3, 1e6)) if norm else basis.n**0.5
        starts = np.append(np.arange(0, basis.n - WIDTH, _STRIDE), basis.n - WIDTH)
        self._places = starts[:, None] + np.arange(WIDTH)
        self._cover = self._overlap(np.broadcast_to(_TAPER, self._places.shape))
        self._flat_axes, self._squared_axes = mixture.axes.reshape(-1, WIDTH), mixture.axes**2
        self._means_along = mixture.axes @ mixture.means[:, :, None]

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        patches = (self._basis.synthesise(view) * self._gain).astype(np.float32)[self._places]
        groups = (
            patches[first : first + _PATCHES_AT_ONCE] for first in range(0, len(patches), _PATCHES_AT_ONCE)
        )
        parts = [self._denoise(group, np.float32(noise * self._gain**2)) for group in groups]
        means, variances = (
            self._overlap(np.vstack(each) * _TAPER) / self._cover for each in zip(*parts, strict=True)
        )
        spread = np.full(self._basis.n, variances.mean() / self._gain**2, np.float32)
        return self._basis.analyse((means / self._gain).astype(np.float32)), spread

    def is_plainly_right(self) -> bool:
        return False

    def _denoise(self, patches: Floats, noise: np.float32) -> tuple[Floats, Floats]:
        """x̂ and τr·∂x̂/∂r̂, worked out along each component's principal axes."""
        mixture = self._mixture
        along = (self._flat_axes @ patches.T).reshape(len(mixture.axes), WIDTH, -1) - self._means_along
        precisions = 1 / (mixture.variances + noise)
        distances = (precisions[:, None, :] @ (along * along))[:, 0] - np.log(precisions).sum(axis=1)[:, None]
        shares = shares_of(_TEMPER * (np.log(mixture.weights)[:, None] - 0.5 * distances))
        gains = mixture.variances * precisions
        component, patch = np.nonzero(shares > 1e-3)
        first, second = np.zeros((2, *patches.shape), np.float32)
        for k, own in zip(
            np.unique(component), np.split(patch, np.flatnonzero(np.diff(component)) + 1), strict=True
        ):
            change = (along[k][:, own].T * (gains[k] - 1)) @ mixture.axes[k]
            first[own] += (weighted := shares[k, own, None] * change)
            second[own] += weighted * change
        within = noise * shares.T @ (gains[:, None, :] @ self._squared_axes)[:, 0]
        return patches + first, within + _TEMPER * np.maximum(second - first * first, 0)

    def _overlap(self, patches: Floats) -> Floats:
        return np.bincount(self._places.ravel(), patches.ravel()).astype(np.float32)
