"""Reads the bits that somebody else took, and the matrix that may lie beside them in a workspace."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.contents import MOST_NUMBERS, Hints, Limits, check_count
from core.files.formats import identify, load
from core.files.formats.npy import read_npy
from core.files.matrix import read_matrix
from core.files.packing import on_disk, unpacked
from core.files.reading import read_channels, read_signals
from core.files.text.cells import DecimalMark
from core.files.variables import Variables

ANY_SHAPE = Limits(MOST_NUMBERS, MOST_NUMBERS, MOST_NUMBERS)
_RAW_SUFFIXES = (".bin", ".bits", ".raw", ".pdm")
_BYTE_ORDER_MARKS = (b"\xff\xfe", b"\xfe\xff")
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
_FEWEST_TICKS = 16
_NAME_THEM = "Name them with --signs and --matrix"
_USUAL_NAMES = {
    "signs": re.compile(r"(.*\.)?(y|b|q|r|bits?|signs?)(_?\d|_\w+|q)?", re.IGNORECASE),
    "matrix": re.compile(r"(.*\.)?(a|h|phi|matrix)(_?\d|_\w+)?", re.IGNORECASE),
}


class Packed(NamedTuple):
    """Eight bits to a byte. Where a frame ends is for the caller to say."""

    content: bytes


@contextmanager
def open_workspace(path: Path) -> Iterator[Variables | None]:
    """None for a file that has no named arrays."""
    if path.suffix.lower() in _RAW_SUFFIXES and not _is_marked(path):
        yield None
        return
    with on_disk(path, 8 * MOST_NUMBERS) as file, unpacked(file, 8 * MOST_NUMBERS) as plain:
        if not hasattr(reader := load(identify(plain)), "open_variables"):
            yield None
            return
        with reader.open_variables(plain, MOST_NUMBERS) as variables:
            variables.usable(MOST_NUMBERS)
            yield variables


class Capture(NamedTuple):
    bits: NDArray[Any] | Packed
    sample_rate: float | None = None
    notes: tuple[str, ...] = ()


def read_bits(path: Path, hints: Hints) -> Capture:
    """From a file with one array or table, text of 0s and 1s, or bare bytes."""
    if path.suffix.lower() in _RAW_SUFFIXES and not _is_marked(path):
        return Capture(_from_bytes(path.read_bytes()))
    with on_disk(path, MOST_NUMBERS) as file, unpacked(file, 8 * MOST_NUMBERS) as plain:
        if (kind := identify(plain)) == "npy":
            return Capture(np.array(read_npy(plain)))
        if kind == "text":
            content = plain.read_bytes()
            is_utf16 = content.startswith(_BYTE_ORDER_MARKS)
            text = content.decode("utf-16" if is_utf16 else "utf-8-sig", "replace")
            if _are_digits(text):
                return Capture(_from_bytes(text.encode()))
            if not is_utf16 and _CONTROL.search(content):
                return Capture(_from_bytes(content))
        is_one_signal = hints.wanted or hints.wrapped or hints.rows
        if hasattr(load(kind), "read_matrix") and not is_one_signal:
            return _without_clocks(read_matrix(plain, None, hints.decimal, ANY_SHAPE, hints))
    if is_one_signal:
        (track,) = read_channels(path, hints, [hints.wanted])
        return Capture(track.samples, track.sample_rate, track.notes)
    signals = read_signals(path, hints)
    table = np.column_stack([column.values for column in signals.columns])
    return _without_clocks(table)._replace(sample_rate=signals.sample_rate)


def _without_clocks(table: NDArray[Any]) -> Capture:
    is_clock = np.zeros(table.shape[1], bool)
    if len(table) >= _FEWEST_TICKS:
        is_clock[:] = [_is_clock(column) for column in table.real.T]
    if is_clock.all():
        raise InvalidInputError(
            "its numbers only rise, as times do. The bits must be numbers too, such as 0 and 1"
        )
    notes = (f"Passed over column {at + 1}, which only rises." for at in np.flatnonzero(is_clock))
    return Capture(table[:, ~is_clock], None, tuple(notes))


def _is_clock(column: NDArray[Any]) -> bool:
    """Some times may be missing, and rounded ones repeat."""
    steps = np.diff(column[np.isfinite(column)].astype(float))
    return bool(np.all(steps >= 0) and np.count_nonzero(steps) >= _FEWEST_TICKS - 1)


def read_array(path: Path, decimal: DecimalMark | None) -> NDArray[Any]:
    """A vector or a table of any numbers."""
    return (
        np.array(read_npy(path)) if identify(path) == "npy" else read_matrix(path, None, decimal, ANY_SHAPE)
    )


def tell_apart(
    variables: Variables, signs: str | None, matrix: str | None, needs_matrix: bool
) -> tuple[str, str | None]:
    """The names of the bits and of the matrix: by their shapes, then by their values, then by their names."""
    shapes = {name: shape for name, shape in variables.usable(MOST_NUMBERS).items() if math.prod(shape) > 1}
    for flag, name in (("signs", signs), ("matrix", matrix)):
        if name is not None and name not in shapes:
            raise InvalidInputError(f"--{flag} is {quoted(name)}, but the file has {_listed(shapes)}")
    tables = (
        [matrix]
        if matrix
        else [name for name, shape in shapes.items() if sum(side > 1 for side in shape) == 2]
    )
    pairs: list[tuple[str, str | None]] = [
        (y, a)
        for y in ([signs] if signs else shapes)
        for a in (tables if needs_matrix else [None])
        if y != a and (a is None or (signs and matrix) or _fits(shapes[y], shapes[a]))
    ]
    hold_bits = {y for y in dict(pairs) if _are_bits(variables.read(y))}
    pairs = [(y, a) for y, a in pairs if y in hold_bits] or pairs
    for flag, at in (("signs", 0), ("matrix", 1)):
        pairs = [pair for pair in pairs if _USUAL_NAMES[flag].fullmatch(pair[at] or "")] or pairs
    if len(pairs) != 1:
        trouble = "Several arrays could be" if pairs else "No arrays fit together as"
        what = "the bits and their matrix, with a row for each measurement" if needs_matrix else "the bits"
        turned = [a for a in tables for y in shapes if y != a and _fits(shapes[y], shapes[a][::-1])]
        advice = f"The transpose of {quoted(turned[0])} would fit" if turned and not pairs else _NAME_THEM
        raise InvalidInputError(f"{trouble} {what}. The file has {_listed(shapes)}. {advice}")
    return pairs[0]


def _fits(bits: tuple[int, ...], matrix: tuple[int, ...]) -> bool:
    """A vector may be several frames, unless it is as long as the matrix is wide, which suggests a slip."""
    is_vector = max(bits) == math.prod(bits)
    return matrix[0] in bits or (is_vector and max(bits) % matrix[0] == 0 and max(bits) != matrix[-1])


def _are_bits(values: NDArray[Any]) -> bool:
    parts = np.array([values.real, values.imag] if np.iscomplexobj(values) else values, float)
    return len(np.unique(np.abs(parts[np.isfinite(parts) & (parts != 0)]))) == 1


def _listed(shapes: dict[str, tuple[int, ...]]) -> str:
    named = [f"{quoted(name)} ({' × '.join(map(str, shape))})" for name, shape in shapes.items()]
    return ", ".join(named[:12]) or "no numeric array"


def _is_marked(path: Path) -> bool:
    """Bits may begin like any format. But none of these long marks comes by chance."""
    with path.open("rb") as file:
        return file.read(6) in (b"\x93NUMPY", b"MATLAB")


def _are_digits(text: str) -> bool:
    return not re.search(r"[^01\s]", text) and re.search("[01]{4}", text) is not None


def _from_bytes(content: bytes) -> NDArray[Any] | Packed:
    """Packed bits take all values. Bytes that take only two are one bit each."""
    if not content:
        raise InvalidInputError("the file is empty")
    check_count(len(content))
    values = np.frombuffer(content, np.int8)
    seen = set(np.flatnonzero(np.bincount(values.view(np.uint8))).tolist())
    if seen <= set(b"01 \t\r\n"):
        return np.asarray(values[values >= ord("0")] == ord("1"))
    if seen == {0, 255}:
        return np.asarray(values != 0)
    return values if seen in ({0, 1}, {1, 255}, {0, 1, 255}) else Packed(content)
