"""MATLAB's .mat, versions 4 to 7, with the fields of structs."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.contents import Hints, Limits, Signals, blaming, check_count, check_real
from core.files.variables import Variables

_MAT_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")
_CONTAINERS = ("struct", "cell")
_HEADER_BYTES, _COMPRESSED = 128, 15


def read_signals(path: Path, _: Hints) -> Signals:
    return _variables(path).signals()


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    return _variables(path).matrix(hints, limits)


def list_mat(path: Path) -> dict[str, tuple[int, ...]]:
    """The shape of each numeric variable."""
    return dict(_variables(path).shapes)


def read_mat(path: Path, variable: str) -> NDArray[Any]:
    value = _load(path, variable)
    check_real(value.dtype)
    return np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)


def _variables(path: Path) -> Variables:
    with blaming(".mat"):
        listed = scipy.io.whosmat(path, appendmat=False)
        inner: dict[str, NDArray[Any]] = {}
        if containers := [name for name, _, kind in listed if kind in _CONTAINERS]:
            check_count(_inflated_bytes(path) // 8)  # a struct has no shape to go by
            inner = dict(pair for name in containers for pair in _fields(name, _load(path, name)))
    shapes = {name: shape for name, shape, kind in listed if kind.startswith(_MAT_NUMBERS)}
    shapes |= {name: array.shape for name, array in inner.items()}
    if not shapes:
        found = ", ".join(f"{quoted(name)} is a {kind}" for name, _, kind in listed[:5]) or "it is empty"
        raise InvalidInputError(f"the .mat file has no numeric array ({found}); save the array on its own")
    return Variables(shapes, lambda name: inner[name] if name in inner else read_mat(path, name))


def _load(path: Path, variable: str) -> Any:
    with blaming(".mat"):
        return scipy.io.loadmat(path, appendmat=False, variable_names=[variable], spmatrix=False)[variable]


def _fields(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in "biuf" and value.size:
        yield name, value
    for index, item in enumerate(value.ravel("F") if value.dtype.hasobject else (), 1):
        place = name if value.size == 1 else f"{name}({index})"
        for field in value.dtype.names or [""]:
            yield from _fields(f"{place}.{field}", item[field]) if field else _fields(place, item)


def _inflated_bytes(path: Path) -> int:
    """Each variable's own tag gives its size, which SciPy holds it to."""
    total = 0
    with path.open("rb") as file:
        order: Any = "little" if file.read(_HEADER_BYTES).endswith(b"IM") else "big"
        while len(tag := file.read(8)) == 8:
            end = file.tell() + int.from_bytes(tag[4:], order)
            if int.from_bytes(tag[:4], order) == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(1024), 8)
            total += int.from_bytes(tag[4:], order)
            file.seek(end)
    return total
