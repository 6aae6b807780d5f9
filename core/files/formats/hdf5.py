"""HDF5, which is also MATLAB's version 7.3."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from core.errors import TooLargeError, quoted
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, blaming
from core.files.variables import Variables

_MATLAB_NUMBERS = (b"double", b"single", b"logical", b"int", b"uint")
_MOST_UNUSED = 1 << 24
"""Numbers by which a compressed chunk may outsize its dataset. A chunk is inflated whole."""
_CHUNKS_AT_ONCE = 1024
"""HDF5 keeps kilobytes for each chunk of a read."""
_MOST_UNWRITTEN, _UNWRITTEN_FOR_EACH_WRITTEN = 1 << 22, 128
"""A logger reserves more than it fills, and a banded matrix skips chunks. Past both, it is only a shape."""


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with open_variables(path) as variables:
        return variables.signals(most_numbers)


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    with open_variables(path) as variables:
        return variables.matrix(hints, limits)


@contextmanager
def open_variables(path: Path, _: int = 0) -> Iterator[Variables]:
    with blaming("HDF5 or MATLAB v7.3"), h5py.File(path) as file:
        yield _variables(file)


def _variables(file: Any) -> Variables:
    found: dict[str, Any] = {}
    file.visititems(
        lambda name, item: found.update({name.replace("/", "."): item} if _is_numbers(name, item) else {})
    )
    # MATLAB stores its arrays column by column, so they appear transposed.
    order = -1 if file.userblock_size and any("MATLAB_class" in item.attrs for item in found.values()) else 1
    shapes = {name: item.shape[::order] for name, item in found.items()}
    paths = {name: item.name for name, item in found.items()}  # an open dataset keeps megabytes of chunks

    def read(name: str) -> NDArray[Any]:
        _check_written(name, dataset := file[paths[name]])
        _check_chunk(name, dataset)
        array = _read(dataset)
        array = array["real"] + 1j * array["imag"] if array.dtype.names else array
        return array.T if order < 0 else array

    return Variables(shapes, read)


def _check_written(name: str, dataset: Any) -> None:
    """What was never written takes no room in the file, and reads as the fill value."""
    if dataset.size <= _MOST_UNWRITTEN:
        return
    if dataset.chunks:
        written = dataset.id.get_num_chunks() * math.prod(dataset.chunks)
    else:
        written = dataset.id.get_storage_size() // dataset.dtype.itemsize
    if dataset.size - written > (most := max(_MOST_UNWRITTEN, _UNWRITTEN_FOR_EACH_WRITTEN * written)):
        raise TooLargeError(
            f"{quoted(name)} has room for {dataset.size} numbers, of which {dataset.size - written} were "
            f"never written, but the limit for those is {most}. Save the part that was written"
        )


def _check_chunk(name: str, dataset: Any) -> None:
    is_compressed = dataset.chunks and dataset.id.get_create_plist().get_nfilters()
    if is_compressed and (chunk := math.prod(dataset.chunks)) > dataset.size + _MOST_UNUSED:
        raise TooLargeError(
            f"{quoted(name)} holds {dataset.size} numbers in compressed chunks of {chunk}, but the limit for "
            f"its chunks is {dataset.size + _MOST_UNUSED}. Save it with smaller chunks"
        )


def _read(dataset: Any) -> NDArray[Any]:
    grid = [-(-side // chunk) for side, chunk in zip(dataset.shape, dataset.chunks or (), strict=False)]
    if math.prod(grid) <= _CHUNKS_AT_ONCE:
        return np.asarray(dataset)
    array, axis = np.empty(dataset.shape, dataset.dtype), grid.index(max(grid))
    step = dataset.chunks[axis] * max(_CHUNKS_AT_ONCE * grid[axis] // math.prod(grid), 1)
    for first in range(0, dataset.shape[axis], step):
        slab = (*[slice(None)] * axis, slice(first, first + step))
        array[slab] = dataset[slab]
    return array


def _parts_of(dtype: np.dtype[Any]) -> list[np.dtype[Any]]:
    return [dtype["real"], dtype["imag"]] if dtype.names == ("real", "imag") else [dtype]


def _is_numbers(name: str, item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        return False
    # MATLAB and Octave keep a complex number as a record.
    if not all(part.kind in "biufc" for part in _parts_of(item.dtype)):
        return False
    # Such a dataset is kept in other files, and an upload must not be able to name those.
    if item.external or item.is_virtual:
        return False
    is_part = name.startswith("#") or "MATLAB_sparse" in item.parent.attrs or "MATLAB_empty" in item.attrs
    return not is_part and np.bytes_(item.attrs.get("MATLAB_class", b"double")).startswith(_MATLAB_NUMBERS)
