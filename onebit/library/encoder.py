"""Turns samples into frames of sign bits, exactly as the C encoder does."""

import base64
import math
import operator
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onebit.library.folding import by_smoothness, by_trial
from onebit.library.wire import apply, dither_levels
from onebit_protocol.folds import MOST_FOLDS, entry_size, steps_of, take_bits
from onebit_protocol.frames import FrameFields
from onebit_protocol.packets import HEADER_BYTES, Packet
from onebit_protocol.phi import BitOrder, Generator, Phi

Folds: TypeAlias = int | Literal["auto", "sensor"]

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

    _: KW_ONLY
    dither: float | None = None
    shape: tuple[int, int] | None = None

    def to_json(self) -> dict[str, Any]:
        """The fields of a job request. Add the decoder's settings, and it can be posted as it is."""
        given = dict(vars(self))
        given |= {name: base64.b64encode(given[name]).decode() for name in _PACKED if given[name] is not None}
        if self.seed is not None:
            given["seed"] = str(self.seed)
        elif self.generator != "direct":
            given["generator"] = None
        return {name: value for name, value in given.items() if value is not None}

    def packets(self, size: int, sequence: int, channel: int = 0) -> list[bytes]:
        """As radio packets of up to `size` bytes. The samples must have been integers."""
        offset, norm, room = self.offset or 0, self.norm or 0, size - HEADER_BYTES
        if room < 1 or self.mask:
            raise ValueError(f"a packet needs over {HEADER_BYTES} bytes, and a frame without a mask")
        # Of integer samples, a plain frame's norm is the root of a whole number, and is rounded as in C.
        is_whole = norm == round(norm) or (not self.folds and abs(norm**2 - round(norm**2)) < 1e-12 * norm**2)
        if offset != round(offset) or not is_whole:
            raise ValueError(
                f"offset is {offset} and norm {norm}, but a packet holds those of integer samples"
            )
        scale = round(offset), round(norm), channel, self.folds or 0
        starts = range(0, len(self.signs), room)
        return [Packet(sequence, at, *scale, self.signs[at : at + room]).to_bytes() for at in starts]


def measure(
    x: ArrayLike,
    m: int | None = None,
    seed: int | None = None,
    *,
    generator: Generator = "philox",
    matrix: ArrayLike | None = None,
    remove_mean: bool = True,
    folds: Folds = 0,
    basis: str | None = None,
    dither: float | None = None,
    thresholds: ArrayLike | None = None,
    shape: tuple[int, int] | None = None,
) -> Frame:
    """Take m bits of the samples x, under the Φ of a seed or under your own `matrix`, which may be sparse.

    The mean travels as `offset`. For BIHT, keep it in (`remove_mean=False`) if x itself is mostly zeros.

    `folds` is a number; or "sensor", for the C library's cheap rule; or "auto", which tries the decoder
    here, in the `basis` that you will decode in. That defaults to dct, or to identity for spikes.
    With `dither`, or your own m `thresholds`, the frame carries no norm: the decoder finds it.
    A picture is given flat, with its `shape`.
    """
    if np.ndim(x) != 1:
        raise ValueError(f"x has shape {np.shape(x)}, but must be one frame; measure_all takes many")
    (frame,) = measure_all(
        np.asarray(x)[None],
        m,
        seed,
        generator=generator,
        matrix=matrix,
        remove_mean=remove_mean,
        folds=folds,
        basis=basis,
        dither=dither,
        thresholds=thresholds,
        shape=shape,
    )
    return frame


def measure_all(
    frames: ArrayLike,
    m: int | None = None,
    seed: int | None = None,
    *,
    generator: Generator = "philox",
    matrix: ArrayLike | None = None,
    remove_mean: bool = True,
    folds: Folds = 0,
    basis: str | None = None,
    dither: float | None = None,
    thresholds: ArrayLike | None = None,
    shape: tuple[int, int] | None = None,
    on_frame: Callable[[], object] = lambda: None,
) -> list[Frame]:
    """`measure` for each row of `frames`, all under one Φ. Folds are chosen frame by frame."""
    samples = _checked_samples(frames)
    n, seed = samples.shape[1], None if seed is None else operator.index(seed)
    rows: Any = matrix if matrix is None or hasattr(matrix, "toarray") else np.asarray(matrix, float)
    phi = Phi(_checked_m(m, n, seed, generator, rows), n, seed, generator)
    levels = _checked_thresholds(phi, rows is None, dither, thresholds)
    _check_folds(folds, rows is None and generator != "direct", levels is not None)
    if shape and (len(shape) != 2 or math.prod(shape) != n):
        raise ValueError(f"shape is {shape}, but must be a height and a width whose product is {n}")
    shared: dict[str, Any] = vars(phi) | {
        "dither": dither and float(dither),
        "shape": shape and (int(shape[0]), int(shape[1])),
    }
    measured: list[Frame] = []
    step = max(_SAMPLES_AT_ONCE // max(n, phi.m if folds or levels is not None else phi.m // 8), 1)
    for group in (samples[first : first + step] for first in range(0, len(samples), step)):
        offsets = _means(group) if remove_mean else np.zeros(len(group), group.dtype)
        centred = group - offsets[:, None]
        pieces = apply(phi, centred) if rows is None else [np.asarray(centred.astype(float) @ rows.T)]
        if levels is None:
            projections = np.hstack([piece if folds else piece > 0 for piece in pieces])
        else:
            projections = np.hstack(list(pieces)) > levels
        for z, offset, rest in zip(projections, offsets.tolist(), centred, strict=True):
            norm = _norm(rest) if levels is None else None
            frame = Frame(np.packbits(z > 0).tobytes(), **shared, offset=offset, norm=norm)
            previous = measured[-1].folds if measured else None
            measured.append(_fold(frame, z, rest, folds, basis, previous) if folds else frame)
            on_frame()
    return measured


def _fold(
    plain: Frame,
    z: NDArray[Any],
    centred: NDArray[Any],
    folds: Folds,
    basis: str | None,
    previous: int | None,
) -> Frame:
    # For integer samples the C encoder sends a whole number, and computes with what it sends.
    norm = float(round(plain.norm or 0)) if centred.dtype.kind == "i" else plain.norm or 0.0

    def signs_for(count: int) -> bytes:
        with np.errstate(invalid="ignore"):
            steps = steps_of(count, plain.m) * (entry_size(plain.generator, plain.n) * norm)
        return np.packbits(take_bits(z, steps)).tobytes()

    if isinstance(folds, str):
        cheap = by_smoothness(centred, plain.m)
        tries = folds == "auto" and norm > 0
        folds = (
            by_trial(centred, plain.phi, basis, signs_for, previous or cheap, plain.shape) if tries else cheap
        )
    return replace(plain, signs=signs_for(folds), norm=norm if folds else plain.norm, folds=int(folds))


def _checked_thresholds(
    phi: Phi, is_seeded: bool, dither: float | None, thresholds: ArrayLike | None
) -> NDArray[np.float64] | None:
    """In the units of the projections."""
    if dither is not None:
        if not 0 < dither < math.inf or phi.seed is None or thresholds is not None:
            raise ValueError(f"dither is {dither}, but must be positive, with a seed and without thresholds")
        thresholds = dither_levels(phi.seed, phi.m, dither)
    if thresholds is None:
        return None
    if (levels := np.asarray(thresholds, float).ravel()).size != phi.m or not np.isfinite(levels).all():
        raise ValueError(f"thresholds holds {levels.size} values, but must hold {phi.m} finite ones")
    return np.asarray(levels * entry_size(phi.generator if is_seeded else None, phi.n))


def _check_folds(folds: Folds, is_random: bool, has_thresholds: bool) -> None:
    if isinstance(folds, bool) or folds not in ("auto", "sensor", *range(MOST_FOLDS + 1)):
        raise ValueError(f"folds is {folds!r}, but must be 0 to {MOST_FOLDS}, 'auto' or 'sensor'")
    if folds and (has_thresholds or not is_random):
        raise ValueError(
            "folds goes only with a seeded generator, and not with a matrix, direct or thresholds"
        )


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
        if seed is not None or phi.ndim != 2 or phi.shape != (m or phi.shape[0], n):
            raise ValueError(f"matrix has shape {phi.shape}, but must be m × {n}, and come without a seed")
        return int(phi.shape[0])
    if generator not in get_args(Generator):
        raise ValueError(f"generator is {generator!r}, but must be one of {', '.join(get_args(Generator))}")
    if generator == "direct":
        if m not in (None, n):
            raise ValueError(f"m is {m}, but direct takes one bit a sample, so {n}")
        m, seed = n, seed or 0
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
