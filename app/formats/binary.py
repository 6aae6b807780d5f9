"""NumPy's .npy and MATLAB's .mat. Shapes are read from the headers, so limits hold before any data is."""

import math
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted

_MAT_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")


def read_npy(path: Path) -> NDArray[Any]:
    """The array is mapped, not loaded."""
    with path.open("rb") as file:
        try:
            major, _ = np.lib.format.read_magic(file)
            read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
            shape, fortran_order, dtype = read(file)
        except (ValueError, TypeError, SyntaxError, TokenError):
            raise InvalidInputError("the .npy header is damaged") from None
        start = file.tell()
    if dtype.hasobject:
        raise InvalidInputError("the .npy file holds pickled objects, which are never opened; save numbers")
    _check_real(dtype)
    promised, present = math.prod(shape) * dtype.itemsize, path.stat().st_size - start
    if promised != present or min(shape, default=1) < 0:
        raise InvalidInputError(
            f"the .npy header promises shape {quoted(shape)} in {promised} bytes, but {present} follow it"
        )
    if present == 0:
        raise InvalidInputError(f"the array has shape {quoted(shape)}, and so no entries")
    return np.memmap(path, dtype, "r", start, shape, "F" if fortran_order else "C")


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
    _check_real(value.dtype)
    return np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)


def _check_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise InvalidInputError(f"the array holds {quoted(str(dtype))}, but must hold real numbers")
