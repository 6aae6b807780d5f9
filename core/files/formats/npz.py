"""NumPy's .npz. Its inflated size has been checked, like that of any zip archive."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from core.files.contents import Hints, Limits, Signals, blaming
from core.files.variables import Variables


def read_signals(path: Path, _: Hints) -> Signals:
    return _variables(path).signals()


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    variables = _variables(path)
    if not {"data", "shape"} <= variables.shapes.keys():
        return variables.matrix(hints, limits)
    with blaming(".npz"):  # as `scipy.sparse.save_npz` writes it
        limits.check(tuple(variables.read("shape").tolist()))
        sparse = scipy.sparse.load_npz(path)
        getattr(sparse, "check_format", lambda: None)()
        return np.asarray(sparse.toarray())


def _variables(path: Path) -> Variables:
    arrays = {}
    with blaming(".npz"), path.open("rb") as file, np.load(file) as archive:
        for name in archive.files:
            with suppress(ValueError):  # pickled objects are never opened
                arrays[name] = archive[name]
    numeric = {name: array.shape for name, array in arrays.items() if array.dtype.kind in "biuf"}
    return Variables(numeric, arrays.__getitem__)
