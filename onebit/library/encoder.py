"""Turns samples into frames of sign bits, exactly as the C encoder does."""

import base64
import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onebit.library.folding import by_smoothness, by_trial, usual_basis
from onebit.library.wire import apply, dither_levels
from onebit_protocol.folds import MOST_FOLDS, entry_size, steps_of, take_bits
from onebit_protocol.frames import FrameFields
from onebit_protocol.packets import Packet
from onebit_protocol.phi import BitOrder, Generator, Phi
from onebit_protocol.stacking import Stacking, as_reals, thresholds_in_order

Folds: TypeAlias = int | Literal["auto", "sensor"]

_PACKED = ("signs", "mask")
_SAMPLES_AT_ONCE = 1 << 22
_LARGEST_INTEGER = 2**40
"""Beyond this, sums could pass 64 bits, and integers are treated as floats."""


@dataclass(frozen=True)
class _Signs:
    signs: bytes = field(repr=False)


@dataclass(frozen=True)
class _Packing(Phi, _Signs):
    bit_order: BitOrder = "big"


@dataclass(frozen=True)
class Frame(FrameFields, _Packing):
    """One frame's packed signs, and how they were measured. Without a seed, Φ is an uploaded matrix.

    Its first arguments, by position, are `signs`, `m`, `n`, `seed` and `generator`.
    """

    _: KW_ONLY
    dither: float | None = None
    shape: tuple[int, int] | None = None
    complex: bool | None = None
    snapshots: int | None = None
    basis: str | None = field(default=None, compare=False)
    """The one that it was measured for, in which it is decoded unless you name another."""

    def to_json(self) -> dict[str, Any]:
        """Give the fields of a job request, which can be posted as they are."""
        given = dict(vars(self))
        given |= {name: base64.b64encode(given[name]).decode() for name in _PACKED if given[name] is not None}
        if self.seed is not None:
            given["seed"] = str(self.seed)
        elif self.generator != "direct":
            given["generator"] = None
        return {name: value for name, value in given.items() if value is not None}

    def packets(self, size: int, sequence: int, channel: int = 0) -> list[bytes]:
        """Cut the frame into radio packets of up to `size` bytes. The samples must have been integers."""
        offset, norm = self.offset or 0, self.norm or 0
        # Of integer samples, a plain frame's norm is the root of a whole number, and is rounded as in C.
        is_whole = norm == round(norm) or (not self.folds and abs(norm**2 - round(norm**2)) < 1e-12 * norm**2)
        if offset != round(offset) or not is_whole:
            raise ValueError(
                f"offset is {offset} and norm {norm}, but a packet holds those of integer samples"
            )
        scale = round(offset), round(norm), channel, self.folds or 0
        header = len(Packet(sequence, 0, *scale, b"").to_bytes())
        if (room := size - header) < 1 or self.mask:
            raise ValueError(f"a packet needs over {header} bytes, and a frame without a mask")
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
    snapshots: int | None = None,
) -> Frame:
    """Take m bits of the samples x, under the Φ of a seed or under your own `matrix`, which may be sparse.

    The mean travels as `offset`. For BIHT, keep it in (`remove_mean=False`) if x itself is mostly zeros.

    `folds` is a number; or "sensor", for the C library's cheap rule; or "auto", which tries the decoder
    here, in `basis`. That defaults to dct, or to identity for spikes. The frame remembers its basis.
    With `dither`, or your own m `thresholds`, the frame carries no norm: the decoder finds it.
    A picture is given flat, with its `shape`.

    x, the matrix and the thresholds may be complex. A row of a matrix then gives two bits, and the mean stays
    in. A generator measures the 2n real numbers as any others. With `snapshots`, x has a column for each.
    """
    if np.shape(x)[1:] != ((snapshots,) if snapshots else ()) or not np.ndim(x):
        raise ValueError(
            f"x has shape {np.shape(x)}, but must be one frame; measure_all takes many, and with snapshots=T "
            "a frame has T columns"
        )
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
        snapshots=snapshots,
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
    snapshots: int | None = None,
) -> list[Frame]:
    """`measure` for each row of `frames`, all under one Φ. Folds are chosen frame by frame."""
    rows: Any = (
        matrix
        if matrix is None or hasattr(matrix, "toarray") or hasattr(matrix, "matvec")
        else np.asarray(matrix)
    )
    stacking = Stacking(np.iscomplexobj(frames) or np.iscomplexobj(rows), snapshots or 1)
    samples = _checked_samples(frames, stacking, snapshots is not None)
    n, seed = samples.shape[1] // stacking.group_size, None if seed is None else operator.index(seed)
    phi = Phi(_checked_m(m, n, seed, generator, rows, stacking.parts), n * stacking.parts, seed, generator)
    levels = _checked_thresholds(phi, rows is None, dither, thresholds, stacking.snapshots)
    _check_folds(folds, rows is None and generator != "direct", levels is not None or stacking.snapshots > 1)
    if shape and (len(shape) != 2 or math.prod(shape) != n):
        raise ValueError(f"shape is {shape}, but must be a height and a width whose product is {n}")
    shared: dict[str, Any] = vars(replace(phi, n=n)) | {
        "dither": dither and float(dither),
        "shape": shape and (int(shape[0]), int(shape[1])),
        "complex": stacking.is_complex or None,
        "basis": basis,
        "snapshots": stacking.snapshots if stacking.snapshots > 1 else None,
    }
    # One real offset cannot stand for a complex mean, or for those of several snapshots.
    remove_mean = remove_mean and stacking.snapshots == 1 and not (stacking.is_complex and rows is not None)
    measured: list[Frame] = []
    size = max(phi.n, phi.m if folds or levels is not None else phi.m // 8) * stacking.snapshots
    step = max(_SAMPLES_AT_ONCE // size, 1)
    for group in (samples[first : first + step] for first in range(0, len(samples), step)):
        offsets = _means(group) if remove_mean else np.zeros(len(group), group.dtype)
        centred = group - offsets[:, None]
        pieces = _projections(phi, rows, centred.reshape(-1, phi.n), stacking.is_complex)
        kept = [piece if folds or levels is not None else piece > 0 for piece in pieces]
        projections = np.hstack(kept).reshape(len(group), -1)
        for z, offset, rest in zip(projections, offsets.tolist(), centred, strict=True):
            signs, norm = (z > 0, _norm(rest)) if levels is None else (z > levels, None)
            frame = Frame(np.packbits(signs).tobytes(), **shared, offset=offset, norm=norm)
            previous = measured[-1].folds if measured else None
            measured.append(_fold(frame, z, rest, folds, basis, previous) if folds else frame)
            on_frame()
    return measured


def _projections(phi: Phi, rows: Any, signals: NDArray[Any], is_complex: bool) -> Iterable[NDArray[Any]]:
    if rows is None:
        return apply(phi, signals)
    signals = signals.astype(float)
    signals = signals.view(complex) if is_complex else signals
    images = [rows.matvec(each) for each in signals] if hasattr(rows, "matvec") else signals @ rows.T
    return [as_reals(np.asarray(images))]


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
            steps = steps_of(count, plain.m) * (entry_size(plain.generator, len(centred)) * norm)
        return np.packbits(take_bits(z, steps)).tobytes()

    if isinstance(folds, str):
        cheap = by_smoothness(centred, plain.m)
        tries = folds == "auto" and norm > 0
        basis = basis or (usual_basis(centred) if folds == "auto" else None)
        start, stacking = previous or cheap, Stacking(bool(plain.complex))
        folds = (
            by_trial(centred, plain.phi, basis, signs_for, start, plain.shape, stacking) if tries else cheap
        )
    return replace(
        plain, signs=signs_for(folds), norm=norm if folds else plain.norm, folds=int(folds), basis=basis
    )


def _checked_thresholds(
    phi: Phi, is_seeded: bool, dither: float | None, thresholds: ArrayLike | None, snapshots: int
) -> NDArray[np.float64] | None:
    """In the units of the projections."""
    if dither is not None:
        if not 0 < dither < math.inf or phi.seed is None or thresholds is not None:
            raise ValueError(f"dither is {dither}, but must be positive, with a seed and without thresholds")
        thresholds = dither_levels(phi.seed, phi.m, dither)
    if thresholds is None:
        return None
    levels = thresholds_in_order(thresholds, phi.m, snapshots).astype(float)
    if levels.size not in (phi.m, phi.m * snapshots) or not np.isfinite(levels).all():
        raise ValueError(f"thresholds holds {levels.size} values, but must hold {phi.m} finite ones")
    return np.asarray(
        np.resize(levels, phi.m * snapshots) * entry_size(phi.generator if is_seeded else None, phi.n)
    )


def _check_folds(folds: Folds, is_random: bool, has_another_rule: bool) -> None:
    if isinstance(folds, bool) or folds not in ("auto", "sensor", *range(MOST_FOLDS + 1)):
        raise ValueError(f"folds is {folds!r}, but must be 0 to {MOST_FOLDS}, 'auto' or 'sensor'")
    if folds and (has_another_rule or not is_random):
        raise ValueError(
            "folds goes only with a seeded generator, and not with a matrix, direct or thresholds, "
            "or snapshots"
        )


def _checked_samples(frames: ArrayLike, stacking: Stacking, has_snapshots: bool) -> NDArray[Any]:
    """A row of stacked real numbers for each frame."""
    samples, last = np.asarray(frames), (stacking.snapshots,) * has_snapshots
    if (
        samples.ndim < 2
        or samples.shape[2:] != last
        or samples.size == 0
        or samples.dtype.kind not in "biufc"
    ):
        raise ValueError(f"frames must be rows of numbers, not {samples.dtype} of shape {samples.shape}")
    samples = samples.swapaxes(1, -1).reshape(len(samples), -1)
    samples = as_reals(samples.astype(complex)) if stacking.is_complex else samples
    if not np.isfinite(samples).all():
        raise ValueError("the samples hold NaN or Infinity; fill the gaps first")
    small = max(float(samples.max()), -float(samples.min())) < _LARGEST_INTEGER
    return np.ascontiguousarray(samples, np.int64 if samples.dtype.kind != "f" and small else np.float64)


def _checked_m(
    m: int | None, n: int, seed: int | None, generator: str, phi: NDArray[Any] | None, parts: int
) -> int:
    if phi is not None:
        if (
            seed is not None
            or len(phi.shape) != 2
            or (parts * phi.shape[0], phi.shape[1]) != (m or parts * phi.shape[0], n)
        ):
            raise ValueError(f"matrix has shape {phi.shape}, but must be m × {n}, and come without a seed")
        return parts * int(phi.shape[0])
    if generator not in get_args(Generator):
        raise ValueError(f"generator is {generator!r}, but must be one of {', '.join(get_args(Generator))}")
    if generator == "direct":
        if m not in (None, parts * n):
            raise ValueError(f"m is {m}, but direct takes one bit a sample, so {parts * n}")
        m, seed = parts * n, seed or 0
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
