"""Orthonormal bases Ψ in which a signal may be sparse. Transforms act on the last axis."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any, Protocol, TypeAlias

import numpy as np
import pywt
import scipy  # loads scipy.fft, and its 20 MB, on first use

from core.arrays import Floats
from core.errors import InvalidInputError, quoted
from onebit_protocol.answers import Notice
from onebit_protocol.stacking import Stacking, as_reals

# The other families are biorthogonal, or like `dmey` only nearly orthogonal.
WAVELETS = frozenset(name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family))
AUTO, DEEP, TONES, DFT = "auto", "-deep", "tones", "dft"
_CHOSEN_WAVELETS = ("haar", "db2", "sym4", "coif2", "sym8", "coif5")
_ENOUGH_LEVELS, _GOOD_LEVELS = 3, 6

Shape: TypeAlias = tuple[int, int]
_Transform: TypeAlias = Callable[[Floats], Floats]


class Basis(Hashable, Protocol):
    """One may declare `is_identity`, a picture's `shape`, a wavelet's `taps` and `levels`, or `notices`.

    One whose coefficients are frequencies, in one dimension, declares `is_spectral`.
    """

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

    is_spectral = True

    def analyse(self, signal: Floats) -> Floats:
        return np.asarray(scipy.fft.dct(signal, norm="ortho"))

    def synthesise(self, coefficients: Floats) -> Floats:
        return np.asarray(scipy.fft.idct(coefficients, norm="ortho"))


@dataclass(frozen=True)
class Fourier:
    """The unitary DFT, in one dimension or two, of a complex signal that is stacked as real numbers."""

    sides: tuple[int, ...]
    stacking = Stacking(is_complex=True)

    @property
    def n(self) -> int:
        return 2 * math.prod(self.sides)

    @property
    def bands(self) -> tuple[int, ...]:
        return (0, self.n)

    @property
    def is_spectral(self) -> bool:
        return len(self.sides) == 1

    def analyse(self, signal: Floats) -> Floats:
        return self._apply(scipy.fft.fftn, signal)

    def synthesise(self, coefficients: Floats) -> Floats:
        return self._apply(scipy.fft.ifftn, coefficients)

    def _apply(self, transform: Callable[..., Any], reals: Floats) -> Floats:
        # Flat first: an axis of length 1 could keep a real number's stride, which SciPy refuses.
        values = np.ravel(reals).view(np.result_type(reals, np.complex64))
        axes, grid = range(-len(self.sides), 0), values.reshape(*reals.shape[:-1], *self.sides)
        return as_reals(transform(grid, axes=axes, norm="ortho")).reshape(reals.shape)


class Wavelet:
    """A periodised orthogonal wavelet, with coefficients in `wavedec` order, coarsest first.

    It ends at the first odd length. A `deep` one goes on: it sets the last sample aside, as a coefficient
    that follows the coarsest ones, coarser levels first.
    """

    def __init__(self, name: str, n: int, deep: bool = False) -> None:
        self.n = n
        self._filters = pywt.Wavelet(name)
        self.levels: int = _levels(n, self._filters, deep)
        self.taps = np.array([self._filters.rec_lo, self._filters.rec_hi], np.float32)
        if self.levels == 0:
            shortest = 2 * (self._filters.dec_len - 1)
            advice = f"n = {shortest if n < shortest else self._good_n()}"
            raise InvalidInputError(
                f"basis {name} needs an even n of at least {shortest}, but n = {n}; "
                f"{advice} would do, and dct takes any n",
                field="basis",
            )
        details = [n >> level for level in range(self.levels, 0, -1)]
        self.bands = (0, *accumulate([n - sum(details), *details]))
        self.notices: tuple[Notice, ...] = ()
        if self.levels < min(_levels(n, self._filters, deep=True), _ENOUGH_LEVELS):
            message = (
                f"n = {n} allows too few levels of {name}, only {self.levels}, which can cost several dB. "
                f"Use {name}{DEEP}, or measure frames of n = {self._good_n()}."
            )
            self.notices = (Notice("too_few_levels", message, {"n": self._good_n()}),)

    def _good_n(self) -> int:
        """The nearest that can be halved as often as is of use."""
        unit: int = 1 << min(pywt.dwt_max_level(self.n, self._filters), _GOOD_LEVELS)
        return (self.n + unit // 2) // unit * unit

    def analyse(self, signal: Floats) -> Floats:
        details, spare = [], []
        for _ in range(self.levels):
            if signal.shape[-1] % 2:
                spare.append(signal[..., -1:])
                signal = signal[..., :-1]
            signal, detail = pywt.dwt(signal, self._filters, "periodization")
            details.append(detail)
        return np.concatenate([signal, *reversed(spare), *reversed(details)], axis=-1)

    def synthesise(self, coefficients: Floats) -> Floats:
        spare = self.n >> self.levels
        signal = coefficients[..., :spare]
        for level, (start, stop) in zip(reversed(range(self.levels)), pairwise(self.bands[1:]), strict=True):
            signal = pywt.idwt(signal, coefficients[..., start:stop], self._filters, "periodization")
            if self.n >> level & 1:
                signal, spare = np.concatenate([signal, coefficients[..., spare, None]], axis=-1), spare + 1
        return signal


def _levels(n: int, filters: Any, deep: bool) -> int:
    most: int = pywt.dwt_max_level(n, filters)
    return most if deep else min(most, (n & -n).bit_length() - 1)


@dataclass(frozen=True)
class Picture:
    """One basis along the rows of a picture and another down its columns. Both sides are row-major."""

    down: Basis
    along: Basis

    @property
    def shape(self) -> Shape:
        return self.down.n, self.along.n

    @property
    def n(self) -> int:
        return self.down.n * self.along.n

    @property
    def bands(self) -> tuple[int, ...]:
        return (0, self.n)

    def analyse(self, signal: Floats) -> Floats:
        return self._apply(self.down.analyse, self.along.analyse, signal)

    def synthesise(self, coefficients: Floats) -> Floats:
        return self._apply(self.down.synthesise, self.along.synthesise, coefficients)

    def _apply(self, down: _Transform, along: _Transform, flat: Floats) -> Floats:
        rows = along(flat.reshape(*flat.shape[:-1], *self.shape))
        return np.ascontiguousarray(down(rows.swapaxes(-1, -2)).swapaxes(-1, -2)).reshape(flat.shape)


BASES: dict[str, Callable[[int], Basis]] = {"identity": Identity, "dct": Cosine}


@lru_cache(maxsize=256)
def make_basis(name: str, n: int, shape: Shape | None = None) -> Basis:
    """Under `tones`, coefficients are the DCT's, which also takes what is not steady tones."""
    if name == DFT:
        return Fourier(shape or (n,))
    if name == TONES:
        return Cosine(n)
    if name not in BASES and name.removesuffix(DEEP) not in WAVELETS:
        raise InvalidInputError(
            f"basis is {quoted(name)}, but must be {AUTO}, {', '.join(BASES)}, {DFT}, {TONES} or an "
            "orthogonal wavelet: haar, db1 to db38, sym2 to sym20 or coif1 to coif17",
            field="basis",
        )
    if shape:
        return _picture(name, shape)
    return BASES[name](n) if name in BASES else Wavelet(name.removesuffix(DEEP), n, name.endswith(DEEP))


def _picture(name: str, shape: Shape) -> Picture:
    deep = name if name in BASES else name.removesuffix(DEEP) + DEEP
    try:
        return Picture(*(make_basis(deep, side) for side in shape))
    except InvalidInputError:
        raise InvalidInputError(
            f"basis {name} is too long for a shape of {shape[0]} × {shape[1]}; dct takes any", field="basis"
        ) from None


@lru_cache(maxsize=256)
def choices(n: int, shape: Shape | None = None) -> dict[str, Basis]:
    """What `auto` picks among. A picture's prior is the same in every basis."""
    names = list(BASES)
    for name in () if shape else _CHOSEN_WAVELETS:
        if most := _levels(n, filters := pywt.Wavelet(name), deep=True):
            names.append(name if _levels(n, filters, deep=False) == most else name + DEEP)
    return {name: make_basis(name, n, shape) for name in names}
