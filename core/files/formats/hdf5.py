"""HDF5, which is also MATLAB's version 7.3, netCDF-4, and what Octave saves with -hdf5."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from core.errors import TooLargeError, quoted
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, blaming
from core.files.variables import Variables, fields_of, rate_among

_MATLAB_PLAIN = ("double", "single", "logical", "int", "uint", "struct")
_GAINS, _OFFSETS, _MISSING = (
    ("scale_factor", "conversion"),
    ("add_offset", "offset"),
    ("_FillValue", "missing_value"),
)
_MOST_UNUSED = 1 << 24
"""Numbers by which a compressed chunk may outsize its dataset. A chunk is inflated whole."""
_CHUNKS_AT_ONCE = 1024
"""HDF5 keeps kilobytes for each chunk of a read."""
_MOST_UNWRITTEN, _UNWRITTEN_FOR_EACH_WRITTEN = 1 << 22, 128
"""A logger reserves more than it fills, and a banded matrix skips chunks. Past both, it is only a shape."""


class _Place(NamedTuple):
    path: str
    field: str
    is_turned: bool


def read_signals(path: Path, hints: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with open_variables(path) as variables:
        return variables.signals(most_numbers, hints.wanted)


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    with open_variables(path) as variables:
        return variables.matrix(hints, limits)


@contextmanager
def open_variables(path: Path, _: int = 0) -> Iterator[Variables]:
    with blaming("HDF5 or MATLAB v7.3"), h5py.File(path) as file:
        yield _variables(file)


def _variables(file: Any) -> Variables:
    places: dict[str, _Place] = {}  # by path, since an open dataset keeps megabytes of chunks
    shapes: dict[str, tuple[int, ...]] = {}
    others: dict[str, str] = {}
    opaque: list[str] = []

    def visit(path: str, item: Any) -> None:
        is_octaves = "OCTAVE_NEW_FORMAT" in item.parent.attrs
        if path.startswith(("#", *opaque)) or (is_octaves and not path.endswith("/value")):
            return
        name = (
            path.replace("/value", "") if "OCTAVE_NEW_FORMAT" in file[path.partition("/")[0]].attrs else path
        ).replace("/", ".")
        if what := _what_else(item):
            others[name] = what
            opaque.append(f"{path}/")
        elif isinstance(item, h5py.Dataset) and _holds_entries(item):
            # MATLAB and Octave store their arrays column by column, so they appear transposed.
            is_turned = is_octaves or bool(file.userblock_size and "MATLAB_class" in item.attrs)
            own, rest = (
                fields_of(name, item.shape, item.dtype) if _is_table(item.dtype) else ({name: item.shape}, {})
            )
            others.update(rest)
            for each, shape in own.items():
                places[each] = _Place(path, each[len(name) + 1 :], is_turned)
                shapes[each] = shape[::-1] if is_turned else shape

    def read(name: str) -> NDArray[Any]:
        path, field, is_turned = places[name]
        _check_written(name, dataset := file[path])
        _check_chunk(name, dataset)
        with blaming("HDF5"):
            array = _read(dataset, field)
        array = array["real"] + 1j * array["imag"] if array.dtype.names else _calibrated(array, dataset.attrs)
        return array.T if is_turned else array

    file.visititems(visit)
    return Variables(shapes, read, others, lambda name: _described(file[places[name].path]))


def _calibrated(stored: NDArray[Any], attributes: Any) -> NDArray[Any]:
    """By the CF conventions of netCDF, sections 2.5.1 and 8.1, or by those of Neurodata Without Borders."""
    found = {name: np.ravel(attributes[name]) for name in _calibration_of(attributes)}
    if not found or stored.dtype.kind == "c":
        return stored
    marks = [value for name in _MISSING for value in found.get(name, ())]
    gain, offset = (
        next((found[n][0] for n in names if n in found), usual)
        for names, usual in ((_GAINS, 1), (_OFFSETS, 0))
    )
    return np.where(np.isin(stored, marks), np.nan, stored.astype(float) * float(gain) + float(offset))


def _calibration_of(attributes: Any) -> list[str]:
    names = [name for name in (*_GAINS, *_OFFSETS, *_MISSING) if name in attributes]
    names = [
        name for name in names if name != "offset" or "conversion" in names
    ]  # alone, it may mean anything
    return [name for name in names if np.asarray(attributes[name]).dtype.kind in "iuf"]


def _described(dataset: Any) -> dict[str, Any]:
    """The nearest rate counts: the dataset's own, or else a group's around it."""
    holders = [dataset, *(dataset.file[str(each)] for each in PurePosixPath(dataset.name).parents)]
    holders[1:1] = [dataset.parent["starting_time"]] if "starting_time" in dataset.parent else []
    rate = next(filter(None, (rate_among(each.attrs) for each in holders)), None)
    applied = _calibration_of(dataset.attrs)
    notes = (f"Applied its {', '.join(applied)}.",) * bool(applied)
    return {"notes": notes} | ({"sample_rate": rate} if rate else {})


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


def _read(dataset: Any, field: str) -> NDArray[Any]:
    source = dataset.fields(field) if field else dataset
    grid = [-(-side // chunk) for side, chunk in zip(dataset.shape, dataset.chunks or (), strict=False)]
    if math.prod(grid) <= _CHUNKS_AT_ONCE:
        return np.asarray(source[()])
    array, axis = (
        np.empty(dataset.shape, dataset.dtype[field] if field else dataset.dtype),
        grid.index(max(grid)),
    )
    step = dataset.chunks[axis] * max(_CHUNKS_AT_ONCE * grid[axis] // math.prod(grid), 1)
    for first in range(0, dataset.shape[axis], step):
        slab = (*[slice(None)] * axis, slice(first, first + step))
        array[slab] = source[slab]
    return array


def _is_table(dtype: np.dtype[Any]) -> bool:
    """MATLAB and Octave keep a complex number as a record too."""
    return bool(dtype.names) and dtype.names != ("real", "imag")


def _holds_entries(dataset: Any) -> bool:
    is_empty = "MATLAB_empty" in dataset.attrs or "OCTAVE_EMPTY_MATRIX" in dataset.parent.attrs
    is_dimension = _text(dataset.attrs.get("NAME", "")).startswith("This is a netCDF dimension but not")
    return dataset.shape is not None and not (is_empty or is_dimension)


def _what_else(item: Any) -> str | None:
    """None for numbers, and for a group that may hold some."""
    is_dataset = isinstance(item, h5py.Dataset)
    # An upload must not be able to name other files.
    if is_dataset and (item.external or item.is_virtual):
        return "kept in another file"
    if "OCTAVE_NEW_FORMAT" in item.parent.attrs:
        kind = _text(item.parent["type"][()])[:40]
        is_plain = kind.endswith(("matrix", "scalar", "bool")) if is_dataset else kind == "scalar struct"
        return None if is_plain else f"an Octave {kind}"
    if "MATLAB_sparse" in item.attrs:
        return "a sparse matrix"
    if not (kind := _text(item.attrs.get("MATLAB_class", "double"))[:40]).startswith(_MATLAB_PLAIN):
        return f"a MATLAB {kind}"
    is_numbers = not is_dataset or _is_table(item.dtype) or item.dtype.kind in "biufc"
    return None if is_numbers or (item.dtype.names and item.dtype["real"].kind in "iuf") else "not numbers"


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
