"""HDF5, which is also MATLAB's version 7.3."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from core.files.contents import Hints, Limits, Signals, blaming
from core.files.variables import Variables

_MATLAB_NUMBERS = (b"double", b"single", b"logical", b"int", b"uint")


def read_signals(path: Path, _: Hints) -> Signals:
    with blaming("HDF5 or MATLAB v7.3"), h5py.File(path) as file:
        return _variables(file).signals()


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    with blaming("HDF5 or MATLAB v7.3"), h5py.File(path) as file:
        return _variables(file).matrix(hints, limits)


def _variables(file: Any) -> Variables:
    found: dict[str, Any] = {}
    file.visititems(
        lambda name, item: found.update({name.replace("/", "."): item} if _is_numbers(name, item) else {})
    )
    # MATLAB stores its arrays column by column, so they appear transposed.
    turn = -1 if file.userblock_size and any("MATLAB_class" in item.attrs for item in found.values()) else 1
    shapes = {name: item.shape[::turn] for name, item in found.items()}
    return Variables(shapes, lambda name: np.asarray(found[name]).T if turn < 0 else np.asarray(found[name]))


def _is_numbers(name: str, item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "biuf" or item.shape is None:
        return False
    # Such a dataset is kept in other files, and an upload must not be able to name those.
    if item.external or item.is_virtual:
        return False
    is_part = name.startswith("#") or "MATLAB_sparse" in item.parent.attrs or "MATLAB_empty" in item.attrs
    return not is_part and np.bytes_(item.attrs.get("MATLAB_class", b"double")).startswith(_MATLAB_NUMBERS)
