"""Orthonormal bases Ψ in which a signal may be sparse. Transforms act on the last axis."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Protocol

import numpy as np
import pywt
import scipy  # loads scipy.fft, and its 20 MB, on first use

from core.arrays import Floats
from core.errors import InvalidInputError, quoted
from onebit_protocol.answers import Notice

# The other families are biorthogonal, or like `dmey` only nearly orthogonal.
WAVELETS = frozenset(name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family))
_ENOUGH_LEVELS, _GOOD_LEVELS = 3, 6


class Basis(Hashable, Protocol):
    """One may declare `is_identity`, or `notices` for every result in it."""

    @property
    def n(self) -> int: ...

    @property
    def bands(self) -> tuple[int, ...]:
        """The edges of the runs of coefficients within which neighbours are alike."""

    def analyse(self, signal: Floats) -> Floats:
        """Ψᵀx."""

    def synthesise(self, coefficients: Floats) -> Floats:
        """Ψc."""


@dataclass(frozen=True)
class _SingleBand:
    n: int

    @property
    def bands(self) -> tuple[int, ...]:
        return (0, self.n)


class Identity(_SingleBand):
    is_identity = True

    def analyse(self, signal: Floats) -> Floats:
        return signal

    def synthesise(self, coefficients: Floats) -> Floats:
        return coefficients


class Cosine(_SingleBand):
    """The orthonormal DCT of type II."""

    def analyse(self, signal: Floats) -> Floats:
        return np.asarray(scipy.fft.dct(signal, norm="ortho"))

    def synthesise(self, coefficients: Floats) -> Floats:
        return np.asarray(scipy.fft.idct(coefficients, norm="ortho"))


class Wavelet:
    """A periodised orthogonal wavelet, with coefficients in `wavedec` order, coarsest first."""

    def __init__(self, name: str, n: int) -> None:
        self.n = n
        self._filters = pywt.Wavelet(name)
        halvings = (n & -n).bit_length() - 1
        self.levels: int = min(pywt.dwt_max_level(n, self._filters), halvings)
        if self.levels == 0:
            shortest = 2 * (self._filters.dec_len - 1)
            advice = f"n = {shortest if n < shortest else self._good_n()}"
            raise InvalidInputError(
                f"basis {name} needs an even n of at least {shortest}, but n = {n}; "
                f"{advice} would do, and dct takes any n",
                field="basis",
            )
        self.bands = (0, *(n >> level for level in range(self.levels, -1, -1)))
        self.notices: tuple[Notice, ...] = ()
        if self.levels < min(pywt.dwt_max_level(n, self._filters), _ENOUGH_LEVELS):
            message = (
                f"n = {n} allows too few levels of {name}, only {self.levels}, which can cost several dB. "
                f"Measure frames of n = {self._good_n()}, or try dct."
            )
            self.notices = (Notice("too_few_levels", message, {"n": self._good_n()}),)

    def _good_n(self) -> int:
        """The nearest that can be halved as often as is of use."""
        unit: int = 1 << min(pywt.dwt_max_level(self.n, self._filters), _GOOD_LEVELS)
        return (self.n + unit // 2) // unit * unit

    def analyse(self, signal: Floats) -> Floats:
        details = []
        for _ in range(self.levels):
            signal, detail = pywt.dwt(signal, self._filters, "periodization")
            details.append(detail)
        return np.concatenate([signal, *reversed(details)], axis=-1)

    def synthesise(self, coefficients: Floats) -> Floats:
        signal = coefficients[..., : self.bands[1]]
        for start, stop in pairwise(self.bands[1:]):
            signal = pywt.idwt(signal, coefficients[..., start:stop], self._filters, "periodization")
        return signal


BASES: dict[str, Callable[[int], Basis]] = {"identity": Identity, "dct": Cosine}


@lru_cache(maxsize=256)
def make_basis(name: str, n: int) -> Basis:
    if name in BASES:
        return BASES[name](n)
    if name in WAVELETS:
        return Wavelet(name, n)
    raise InvalidInputError(
        f"basis is {quoted(name)}, but must be {', '.join(BASES)} or an orthogonal wavelet: "
        "haar, db1 to db38, sym2 to sym20 or coif1 to coif17",
        field="basis",
    )
