"""Priors for coefficients that are active in groups: both parts of a complex one, in every snapshot.

Each is a Gaussian scale mixture. Group j has G real numbers and one variance v, with p(v) learned:

    x_j ~ N(0, v·I)        p(v | r̂_j) ∝ p(v)·N(r̂_j; 0, (v + τr)·I)        g = v/(v + τr)
    x̂ = E[g]·r̂             τx = E[g]·τr + Var[g]·r̂²

Here τr may differ from group to group, as it does under a full covariance. A group may be a single number.
"""

import numpy as np
import scipy

from core.arrays import Floats, Indices, Variance
from onebit_protocol.stacking import Stacking

_PLAIN_DOUBT, _PLAIN_DENSITY = 0.12, 0.1
"""As in `sparse`, but a group shows more plainly whether it is active, so more of them may be."""
_CHARGE = 2.5
"""c. Tuned on tones off the grid. With less, noise keeps groups alive; with more, weak tones are lost."""
_NEIGHBOURS, _CLASSES, _STEPS = np.array([1, 1, 1, 2, 4, 0, 4, 2, 1, 1, 1.0]), 12, 2
_EM_STEPS = 3
"""For each view. The mixture has many weights, and they settle slowly."""


class ScaleMixture:
    def __init__(self, n: int, stacking: Stacking) -> None:
        self._n, self._stacking, self._size = n, stacking, stacking.group_size
        self._count = n // self._size

    def denoise(self, view: Floats, noise: Variance) -> tuple[Floats, Floats]:
        stacking, squares = self._stacking, np.square(view, dtype=float)
        tau = stacking.sum_groups(noise) / self._size if isinstance(noise, np.ndarray) else noise
        gain, spread = self._gains(stacking.sum_groups(squares), tau)
        variances = stacking.spread(gain * tau) + stacking.spread(spread) * squares
        return (stacking.spread(gain) * view).astype(np.float32), variances.astype(np.float32)

    def is_plainly_right(self) -> bool:
        return False

    def _gains(self, energies: Floats, tau: Variance) -> tuple[Floats, Floats]:
        """E[g] and Var[g], from each group's ‖r̂‖² and τr. Learns as it goes."""
        raise NotImplementedError


class GroupSparsePrior(ScaleMixture):
    """Bernoulli–Gaussian: v is 0, or with probability λ the slab s = 1/(nλ). EM sets λ to the mean of π.

        π = 1 / (1 + (1 − λ)/λ · (1 − g)^(−G/2) · exp(−g·‖r̂‖²/2τr))

    This is AMP-MMV (Ziniel and Schniter, 2013), with no correlation from one snapshot to the next.
    """

    def __init__(self, n: int, stacking: Stacking, expected: int | None, density: float) -> None:
        super().__init__(n, stacking)
        self.density = self._bounded(expected or density * self._count)
        self._activity = np.zeros(self._count)

    def is_plainly_right(self) -> bool:
        doubt = float(self._activity @ (1 - self._activity)) / (self.density * self._count)
        return doubt < _PLAIN_DOUBT and self.density < _PLAIN_DENSITY

    def _gains(self, energies: Floats, tau: Variance) -> tuple[Floats, Floats]:
        slab = 1 / (self._n * self.density)
        gain = slab / (slab + tau)
        log_odds = (gain * energies / tau + self._size * np.log(tau / (slab + tau))) / 2
        active = scipy.special.expit(log_odds + np.log(self.density / (1 - self.density)))
        self.density, self._activity = self._bounded(active.sum()), active
        return active * gain, active * (1 - active) * gain**2

    def _bounded(self, active: float) -> float:
        """EM could not leave a λ of 0 or 1."""
        return min(max(float(active), 0.5) / self._count, 0.99)


class MixturePrior(ScaleMixture):
    """For what is only compressible: v takes each of a grid of values, 6 dB apart, with weights set by EM.

    This is EM-GM-AMP (Vila and Schniter, 2013), with the components' means at 0 and their variances fixed.

    The groups may be a spectrum with these `sides`, in which an echo spills into its neighbours. They are
    then put in classes by their neighbours' energy, their own left out, and each class has its own weights.
    """

    def __init__(self, n: int, stacking: Stacking, sides: tuple[int, ...] | None = None) -> None:
        super().__init__(n, stacking)
        # From far below a flat spectrum, up to one group that holds all the energy.
        scales = 4.0 ** np.arange(-4, np.log(self._count) / np.log(4) + 1) / n
        self._scales, self._sides = scales.astype(np.float32), sides
        self._weights = np.tile(np.minimum(1 / (n * self._scales), 1), (_CLASSES if sides else 1, 1))

    def _gains(self, energies: Floats, tau: Variance) -> tuple[Floats, Floats]:
        totals = self._scales + np.asarray(tau, np.float32)[..., None]
        logs = -(energies.astype(np.float32)[:, None] / totals + self._size * np.log(totals)) / 2
        shares = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -40))
        classes = self._classes(energies / (self._size * tau))
        for index, weights in enumerate(self._weights):
            own = shares[members := np.flatnonzero(classes == index)]
            for _ in range(_EM_STEPS):
                counts = weights * ((1 / (own @ weights)) @ own) + 1e-3  # EM could not revive a weight of 0
                weights[:] = counts / counts.sum()
            shares[members] = own * weights / (own @ weights)[:, None]
        gains = self._scales / totals
        gain = (shares * gains).sum(axis=1)
        return gain, (shares * (gains - gain[:, None]) ** 2).sum(axis=1)

    def _classes(self, ratios: Floats) -> Indices:
        """3 dB apart, in the energy of the nearest neighbours and of a wider ring, over the noise."""
        if self._sides is None:
            return np.zeros(self._count, np.int64)
        logs, around = np.log2(1 + ratios).reshape(self._sides), np.zeros(self._sides)
        for axis in range(logs.ndim):
            around += scipy.ndimage.convolve1d(
                logs, _NEIGHBOURS / (_NEIGHBOURS.sum() * logs.ndim), axis, mode="wrap"
            )
        return np.asarray(np.clip(_STEPS * (around - 0.7), 0, _CLASSES - 1).astype(np.int64).ravel())


class RelevancePrior(ScaleMixture):
    """Sparse Bayesian learning (Tipping, 2001): each group has a variance v of its own, and no doubt of it.

    Where columns are nearly parallel, a posterior under a spike and slab has a peak for each of them, and
    one Gaussian cannot follow that. This prior lets neighbours share a source. MacKay's update is

        v ← g·‖r̂‖² / (G + c(1 − g))

    at c = 0. The charge c lets a group die unless ‖r̂‖²/τr exceeds G + c, and leaves a strong one as it is.
    """

    def __init__(self, n: int, stacking: Stacking) -> None:
        super().__init__(n, stacking)
        self._variances = np.full(self._count, 1 / n)

    def _gains(self, energies: Floats, tau: Variance) -> tuple[Floats, Floats]:
        gain = self._variances / (self._variances + tau)
        self._variances = np.maximum(gain * energies / (self._size + _CHARGE * (1 - gain)), 1e-7 * tau)
        self._variances /= self._size * self._variances.sum()  # signs say nothing of the scale
        return self._variances / (self._variances + tau), np.zeros(self._count)
