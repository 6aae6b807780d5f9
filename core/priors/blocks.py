"""The prior for pictures: overlapping 8 × 8 blocks are each sparse in the DCT. It needs no training.

It is a denoiser with no p(x), used as in D-AMP (Metzler, Maleki and Baraniuk, 2016). In units of the noise,
each block's coefficients c are scaled by a gain g, and the overlaps are averaged with weights 1/Σ g²
(Guleryuz, 2007). A first pass is a smooth threshold, g = c⁶/(c⁶ + T³). A second is the Wiener filter
g = ĉ²/(ĉ² + 1), where ĉ is the first one's result.
"""

from collections.abc import Iterator

import numpy as np

from core.arrays import Floats
from core.bases import Basis, Cosine, Shape

SIDE = 8
_DCT = Cosine(SIDE).analyse(np.eye(SIDE, dtype=np.float32))
_BLOCK_DCT = np.kron(_DCT, _DCT)
_SHIFTS = [(down, (3 * down + along) % SIDE) for down in range(SIDE) for along in (0, 4)]
"""A quarter of the 64 shifts, spread evenly, for a quarter of the cost."""
_THRESHOLD = 7.0
"""T. Its root is near the 2.7 standard deviations at which BM3D thresholds."""
_PROBE_STEP = 0.05
"""In standard deviations of the noise: small beside those, and large beside float32's rounding."""


class BlockPrior:
    def __init__(self, basis: Basis, shape: Shape) -> None:
        self._basis, self._shape = basis, shape
        self._probe = np.sign(np.random.RandomState(0).randn(*shape)).astype(np.float32)

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        """τx is τr times a Monte Carlo estimate of the divergence (Ramani, Blu and Unser, 2008)."""
        deviation = np.float32(noise**0.5)
        picture = self._basis.synthesise(view).reshape(self._shape) / deviation
        own, perturbed = self._clean(picture), self._clean(picture + _PROBE_STEP * self._probe)
        divergence = np.clip(np.mean(self._probe * (perturbed - own)) / _PROBE_STEP, 1e-3, 0.95)
        return self._basis.analyse(own.ravel() * deviation), np.full(
            len(view), noise * divergence, np.float32
        )

    def is_plainly_right(self) -> bool:
        return False

    def _clean(self, picture: Floats) -> Floats:
        """Of noise with a variance of 1."""
        margins = [(SIDE, SIDE + -side % SIDE) for side in self._shape]
        padded = np.pad(picture, margins, "symmetric")
        cubes = (np.minimum(c * c, 1e8) ** 3 for c in _spectra(padded))
        pilot = _averaged(padded, (cube / (cube + _THRESHOLD**3) for cube in cubes))
        cleaned = _averaged(padded, (c * c / (c * c + 1) for c in _spectra(pilot)))
        return cleaned[SIDE:, SIDE:][: self._shape[0], : self._shape[1]]


def _blocks(padded: Floats, shift: tuple[int, int]) -> Floats:
    """A view, by the block's row and column and then the pixel's."""
    height, width = (side - SIDE for side in padded.shape)
    window = padded[shift[0] : shift[0] + height, shift[1] : shift[1] + width]
    return window.reshape(height // SIDE, SIDE, width // SIDE, SIDE).swapaxes(1, 2)


def _spectra(padded: Floats) -> Iterator[Floats]:
    return (_blocks(padded, shift).reshape(-1, SIDE * SIDE) @ _BLOCK_DCT for shift in _SHIFTS)


def _averaged(padded: Floats, gains: Iterator[Floats]) -> Floats:
    """A block that keeps less of the noise counts for more."""
    total, cover = np.zeros_like(padded), np.full_like(padded, 1e-9)
    for shift, spectra, gain in zip(_SHIFTS, _spectra(padded), gains, strict=True):
        gain[:, 0] = 1
        weights, place = 1 / np.einsum("ij,ij->i", gain, gain)[:, None], _blocks(total, shift)
        place += ((weights * gain * spectra) @ _BLOCK_DCT.T).reshape(place.shape)
        _blocks(cover, shift)[:] += weights.reshape(*place.shape[:2], 1, 1)
    return total / cover
