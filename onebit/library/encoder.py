"""Turns samples into frames of sign bits, exactly as the C encoder does."""

import base64
import math
import operator
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onebit.library.wire import apply
from onebit_protocol.frames import FrameFields
from onebit_protocol.phi import BitOrder, Generator, Phi

_PACKED = ("signs", "mask")
_SAMPLES_AT_ONCE = 1 << 22
_LARGEST_INTEGER = 2**40
"""Beyond this, sums could pass 64 bits, and integers are treated as floats."""


@dataclass(frozen=True)
class _Signs:
    signs: bytes


@dataclass(frozen=True)
class _Packing(Phi, _Signs):
    bit_order: BitOrder = "big"


@dataclass(frozen=True)
class Frame(FrameFields, _Packing):
    """One frame's packed signs, and how they were measured. Without a seed, Φ is an uploaded matrix.

    By position: signs, m, n, seed, generator, bit_order, offset, norm, mask, label, captured_at.
    """

    def to_json(self) -> dict[str, Any]:
        """The fields of a job request. Add the decoder's settings, and it can be posted as it is."""
        given = dict(vars(self))
        given |= {name: base64.b64encode(given[name]).decode() for name in _PACKED if given[name] is not None}
        given |= {"generator": None} if self.seed is None else {"seed": str(self.seed)}
        return {name: value for name, value in given.items() if value is not None}


def measure(
    x: ArrayLike,
    m: int | None = None,
    seed: int | None = None,
    *,
    generator: Generator = "philox",
    matrix: ArrayLike | None = None,
    remove_mean: bool = True,
) -> Frame:
    """Take m signs of the samples x, under the Φ of a seed or under your own `matrix`.

    The mean travels as `offset`. Keep it in (`remove_mean=False`) if x itself is mostly zeros.
    """
    if np.ndim(x) != 1:
        raise ValueError(f"x has shape {np.shape(x)}, but must be one frame; measure_all takes many")
    return measure_all(
        np.asarray(x)[None], m, seed, generator=generator, matrix=matrix, remove_mean=remove_mean
    )[0]


def measure_all(
    frames: ArrayLike,
    m: int | None = None,
    seed: int | None = None,
    *,
    generator: Generator = "philox",
    matrix: ArrayLike | None = None,
    remove_mean: bool = True,
) -> list[Frame]:
    """`measure` for each row of `frames`, all under one Φ."""
    samples = _checked_samples(frames)
    n, seed = samples.shape[1], None if seed is None else operator.index(seed)
    rows = None if matrix is None else np.asarray(matrix, float)
    phi = Phi(_checked_m(m, n, seed, generator, rows), n, seed, generator)
    measured, step = [], max(_SAMPLES_AT_ONCE // max(n, phi.m // 8), 1)
    for group in (samples[first : first + step] for first in range(0, len(samples), step)):
        offsets = _means(group) if remove_mean else np.zeros(len(group), group.dtype)
        centred = group - offsets[:, None]
        pieces = apply(phi, centred) if rows is None else [centred @ rows.T]
        signs = np.packbits(np.hstack([piece > 0 for piece in pieces]), axis=1)
        measured += [
            Frame(bits.tobytes(), **vars(phi), offset=offset, norm=_norm(rest))
            for bits, offset, rest in zip(signs, offsets.tolist(), centred, strict=True)
        ]
    return measured


def _checked_samples(frames: ArrayLike) -> NDArray[Any]:
    samples = np.asarray(frames)
    if samples.ndim != 2 or samples.size == 0 or samples.dtype.kind not in "biuf":
        raise ValueError(f"frames must be rows of real numbers, not {samples.dtype} of shape {samples.shape}")
    if not np.isfinite(samples).all():
        raise ValueError("the samples hold NaN or Infinity; fill the gaps first")
    small = max(float(samples.max()), -float(samples.min())) < _LARGEST_INTEGER
    return np.ascontiguousarray(samples, np.int64 if samples.dtype.kind != "f" and small else np.float64)


def _checked_m(m: int | None, n: int, seed: int | None, generator: str, phi: NDArray[Any] | None) -> int:
    if phi is not None:
        if seed is not None or phi.ndim != 2 or phi.shape != (m or len(phi), n):
            raise ValueError(f"matrix has shape {phi.shape}, but must be m × {n}, and come without a seed")
        return len(phi)
    if generator not in get_args(Generator):
        raise ValueError(f"generator is {generator!r}, but must be one of {', '.join(get_args(Generator))}")
    bits = 32 if generator == "numpy-legacy" else 64
    if seed is None or not 0 <= seed < 2**bits:
        raise ValueError(f"seed is {seed}, but must be from 0 to 2^{bits} − 1")
    if m is None or m < 1:
        raise ValueError(f"m is {m}, but must be at least 1")
    return operator.index(m)


def _means(frames: NDArray[Any]) -> NDArray[Any]:
    n = frames.shape[1]
    if frames.dtype.kind == "i":
        return np.asarray((2 * frames.sum(axis=1) + n) // (2 * n))
    # Rounding can put the mean of equal numbers beside them, which would leave noise to measure.
    return np.asarray(np.clip(frames.mean(axis=1), frames.min(axis=1), frames.max(axis=1)))


def _norm(rest: NDArray[Any]) -> float:
    largest = float(np.abs(rest).max())
    if rest.dtype.kind == "i" and largest**2 * len(rest) < 2**63:
        return math.sqrt(int(rest @ rest))
    return largest and largest * float(np.linalg.norm(rest / largest))
