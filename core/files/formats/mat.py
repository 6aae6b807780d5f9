"""MATLAB's .mat, versions 4 to 7, with the fields of structs."""

import io
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, blaming, check_count, check_numbers
from core.files.variables import Variables

_MAT_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")
_CONTAINERS = ("struct", "cell")
_HEADER_BYTES, _COMPRESSED = 128, 15
_OBJECT = re.compile(rb"([A-Za-z]\w*)\W+MCOS[^A-Za-z]+([A-Za-z][\w.]*)")
"""An object's header has its name, this mark, and its class."""


def read_signals(path: Path, hints: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    shapes, inner, others = _list(path, most_numbers)
    usable = Variables(shapes, inner.__getitem__).usable(most_numbers, hints.wanted)
    arrays = inner | _load(path, [name for name in usable if name not in inner])
    return Variables(shapes, lambda name: _dense(arrays[name]), others).signals(most_numbers, hints.wanted)


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    with open_variables(path, limits.allowance + limits.entries) as variables:  # it may be a struct's field
        return variables.matrix(hints, limits)


@contextmanager
def open_variables(path: Path, most_numbers: int) -> Iterator[Variables]:
    shapes, inner, others = _list(path, most_numbers)
    yield Variables(shapes, lambda name: inner[name] if name in inner else read_mat(path, name), others)


def list_mat(path: Path) -> dict[str, tuple[int, ...]]:
    """The shape of each numeric variable."""
    return _list(path, MOST_NUMBERS)[0]


def read_mat(path: Path, variable: str) -> NDArray[Any]:
    return _dense(_load(path, [variable])[variable])


def _dense(value: Any) -> NDArray[Any]:
    check_numbers(value.dtype)
    return np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)


class _Contents(NamedTuple):
    shapes: dict[str, tuple[int, ...]]
    inner: dict[str, NDArray[Any]]
    """The arrays within structs and cells, which are only found by loading those."""
    others: dict[str, str]


def _list(path: Path, most_numbers: int) -> _Contents:
    with blaming(".mat"):
        listed, inner = _headers(path), dict[str, NDArray[Any]]()
        if containers := [name for name, _, kind in listed if kind in _CONTAINERS]:
            costs = (
                max(size // 8, math.prod(shape))  # a struct's shape says nothing of its fields
                for (_, shape, kind), size in zip(listed, _inflated_sizes(path), strict=False)
                if kind in _CONTAINERS
            )
            check_count(sum(costs), most_numbers, "the file's structs and cells take the room of")
            inner = dict(pair for each in _load(path, containers).items() for pair in _fields(*each))
    listed = [each for each in listed if each[0] != "__function_workspace__"]  # the objects' own bytes
    shapes = {name: shape for name, shape, kind in listed if kind.startswith(_MAT_NUMBERS)}
    shapes |= {name: array.shape for name, array in inner.items()}
    if not shapes:
        found = ", ".join(f"{quoted(name)} is a {kind}" for name, _, kind in listed[:5]) or "it is empty"
        raise InvalidInputError(f"the .mat file has no numeric array ({found}); save the array on its own")
    plain = *_MAT_NUMBERS, *_CONTAINERS
    return _Contents(
        shapes, inner, {name: f"a {kind}" for name, _, kind in listed if not kind.startswith(plain)}
    )


def _headers(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """SciPy's list ends in a TypeError at a string, table or datetime, so then each is listed alone."""
    with suppress(TypeError):
        return list(scipy.io.whosmat(path, appendmat=False))
    with path.open("rb") as file:
        return [_header(alone) for _, alone in scipy.io.matlab.varmats_from_mat(file)]


def _header(alone: io.BytesIO) -> tuple[str, tuple[int, ...], str]:
    with suppress(TypeError):
        return tuple(scipy.io.whosmat(alone)[0])
    start = alone.getvalue()[_HEADER_BYTES : _HEADER_BYTES + 1024]
    start = zlib.decompressobj().decompress(start[8:], 1024) if _COMPRESSED in start[:4] else start
    found = _OBJECT.search(start)
    return (found[1].decode(), (), f"MATLAB {found[2].decode()}") if found else ("?", (), "MATLAB object")


def _load(path: Path, names: list[str]) -> dict[str, Any]:
    """All in one call, since each call goes through the file from its start."""
    with blaming(".mat"):
        loaded = scipy.io.loadmat(path, appendmat=False, variable_names=names, spmatrix=False)
        return {name: loaded[name] for name in names}


def _fields(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in "biufc" and value.size:
        yield name, value
    for index, item in enumerate(value.ravel("F") if value.dtype.hasobject else (), 1):
        place = name if value.size == 1 else f"{name}({index})"
        for field in value.dtype.names or [""]:
            yield from _fields(f"{place}.{field}", item[field]) if field else _fields(place, item)


def _inflated_sizes(path: Path) -> Iterator[int]:
    """Each variable's own tag gives its size, which SciPy holds it to."""
    with path.open("rb") as file:
        order: Any = "little" if file.read(_HEADER_BYTES).endswith(b"IM") else "big"
        while len(tag := file.read(8)) == 8:
            end = file.tell() + int.from_bytes(tag[4:], order)
            if int.from_bytes(tag[:4], order) == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(1024), 8)
            yield int.from_bytes(tag[4:], order)
            file.seek(end)
