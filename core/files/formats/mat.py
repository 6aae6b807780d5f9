"""MATLAB's .mat. Shapes are read from the headers, so limits hold before any data is."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.columns import Column
from core.files.contents import Hints, Limits, Signals, check_real, series_of

_MAT_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")
_RATE_VARIABLES = ("fs", "sr", "rate", "samplerate", "sample_rate")


def list_mat(path: Path) -> dict[str, tuple[int, ...]]:
    """The shape of each numeric variable."""
    try:
        variables = scipy.io.whosmat(path, appendmat=False)
    except NotImplementedError:
        raise InvalidInputError(
            "the file is MATLAB v7.3 (HDF5), which is not read; save it with save('name.mat', 'x', '-v7')"
        ) from None
    except Exception:  # SciPy has no one error for a damaged file
        raise InvalidInputError("the .mat file is damaged or cut short") from None
    numeric = {name: shape for name, shape, kind in variables if kind.startswith(_MAT_NUMBERS)}
    if not numeric:
        found = ", ".join(f"{quoted(name)} is a {kind}" for name, _, kind in variables[:5]) or "it is empty"
        raise InvalidInputError(f"the .mat file has no numeric array ({found}); save the array on its own")
    return numeric


def read_mat(path: Path, variable: str) -> NDArray[Any]:
    try:
        value = scipy.io.loadmat(path, appendmat=False, variable_names=[variable], spmatrix=False)[variable]
    except Exception:
        raise InvalidInputError("the .mat file is damaged or cut short") from None
    check_real(value.dtype)
    return np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)


def read_signals(path: Path, _: Hints) -> Signals:
    columns: list[Column] = []
    rate = None
    for name, shape in list_mat(path).items():
        if math.prod(shape) == 1 and name.lower() in _RATE_VARIABLES:
            rate = float(read_mat(path, name).item())
        elif math.prod(shape) > 1 and sum(length > 1 for length in shape) <= 2:
            series = series_of(read_mat(path, name))
            for index, values in enumerate(series, 1):
                labels = [name] if len(series) == 1 else [f"{name}:{index}", name]
                columns.append(Column(len(columns) + 1, values, labels))
    if not columns:
        raise InvalidInputError("the .mat file has no vector or matrix of samples")
    return Signals(columns, "variable", rate if rate and 0 < rate < math.inf else None)


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    variable = _choose_variable(shapes := list_mat(path), hints.wanted)
    limits.check(shapes[variable])
    return read_mat(path, variable)


def _choose_variable(shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    if variable in shapes:
        return variable
    candidates = [name for name, shape in shapes.items() if min(shape) > 1] or list(shapes)
    if variable is None and len(candidates) == 1:
        return candidates[0]
    found = "is not given" if variable is None else f"is {quoted(variable)}"
    names = ", ".join(map(quoted, candidates[:10]))
    raise InvalidInputError(f"variable {found}, but must be one of {names}", field="variable")
