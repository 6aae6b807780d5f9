"""Sinusoids of unit norm, as stacked real numbers."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from core.arrays import Floats
from onebit_protocol.answers import Tone
from onebit_protocol.stacking import as_reals

_PADDING = 4
"""A peak then lies within an eighth of a bin of the grid, and a parabola finds it far closer."""


class Waves(NamedTuple):
    n: int
    is_complex: bool

    @property
    def duration(self) -> float:
        """The standard deviation of t′, by which a change of ω becomes one of phase."""
        return self.n / math.sqrt(12)

    def tangents(self, omegas: Floats, amplitudes: NDArray[Any]) -> Floats:
        """Three rows for each tone: the derivatives of x in Re c, in Im c, and in |c|·ω·`duration`."""
        waves, times = self._exponentials(omegas), np.arange(self.n) - (self.n - 1) / 2
        turned = 1j * np.exp(1j * np.angle(amplitudes))[:, None] * waves * (times / self.duration)
        return self._stacked(np.stack([waves, 1j * waves, turned], axis=1).reshape(-1, self.n))

    def sum(self, omegas: Floats, amplitudes: NDArray[Any]) -> Floats:
        return self._stacked(amplitudes @ self._exponentials(omegas))

    def peaks(self, signal: Floats, most: int, apart: float) -> tuple[Floats, NDArray[Any]]:
        """The highest peaks of the periodogram, first to last: ω, and the c that would fit each alone.

        One within `apart` bins of a higher one is taken for its sidelobe.
        """
        values = np.ascontiguousarray(signal, np.float32).view(
            np.complex64 if self.is_complex else np.float32
        )
        size = scipy.fft.next_fast_len(_PADDING * self.n)
        sizes = np.abs(scipy.fft.fft(values, size) if self.is_complex else scipy.fft.rfft(values, size))
        padded = np.pad(sizes, 1, "wrap" if self.is_complex else "reflect")
        places = np.flatnonzero((sizes >= padded[:-2]) & (sizes > padded[2:]))
        places = places[np.argsort(-sizes[places])[: 6 * most]]
        gaps = np.abs((np.subtract.outer(places, places) + size // 2) % size - size // 2)
        places = places[~np.tril(gaps < apart * size / self.n, -1).any(axis=1)][:most]
        before, top, after = padded[places], sizes[places], padded[places + 2]
        omegas = 2 * np.pi / size * (places + (after - before) / (2 * (2 * top - before - after)))
        coarse, fine = self._factors(-omegas)
        square = np.pad(values, (0, fine.shape[1] ** 2 - self.n)).reshape(fine.shape[1], -1)
        return omegas, np.sum(coarse @ square * fine, axis=1) * (1 if self.is_complex else math.sqrt(2))

    def as_tones(self, omegas: Floats, amplitudes: NDArray[Any]) -> list[Tone]:
        """Loudest first, each as a·cos(2πft + φ), or a·exp(i(2πft + φ)) if complex."""
        at_start = amplitudes * np.exp(-1j * omegas * (self.n - 1) / 2)
        frequencies = (omegas / (2 * np.pi) + 0.5) % 1 - 0.5
        if not self.is_complex:
            at_start = math.sqrt(2) * np.where(frequencies < 0, at_start.conj(), at_start)
            frequencies = np.abs(frequencies)
        found = zip(frequencies, np.abs(at_start) / math.sqrt(self.n), np.angle(at_start), strict=True)
        return sorted((Tone(*map(float, each)) for each in found), key=lambda tone: -tone.amplitude)

    def _exponentials(self, omegas: Floats) -> NDArray[Any]:
        coarse, fine = self._factors(omegas)
        products = coarse[:, :, None] * fine[:, None]
        return np.asarray(products.reshape(len(omegas), fine.shape[1] ** 2)[:, : self.n])

    def _factors(self, omegas: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
        """A wave is the outer product of a coarse and a fine one, which takes only 2√n calls of exp."""
        side = math.isqrt(self.n) + 1
        coarse = np.exp(1j * np.outer(omegas, side * np.arange(side) - (self.n - 1) / 2)) / math.sqrt(self.n)
        return coarse, np.exp(1j * np.outer(omegas, np.arange(side)))

    def _stacked(self, waves: NDArray[Any]) -> Floats:
        return as_reals(waves) if self.is_complex else math.sqrt(2) * waves.real
