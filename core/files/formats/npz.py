"""NumPy's .npz. Shapes come from the headers, and only the arrays that are needed are inflated."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, blaming, check_count
from core.files.formats.npy import read_header
from core.files.variables import Variables, fields_of


def read_signals(path: Path, hints: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with open_variables(path) as variables:
        return variables.signals(most_numbers, hints.wanted)


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    with open_variables(path) as variables:
        if not {"data", "shape"} <= variables.shapes.keys():
            return variables.matrix(hints, limits)
        # As `scipy.sparse.save_npz` writes it.
        check_count(sum(map(math.prod, variables.shapes.values())), limits.allowance + limits.entries)
        limits.check(tuple(variables.read("shape")[:3].tolist()))
        sparse = scipy.sparse.load_npz(path)
        getattr(sparse, "check_format", lambda: None)()
        return np.asarray(sparse.toarray())


@contextmanager
def open_variables(path: Path, _: int = 0) -> Iterator[Variables]:
    def read(name: str) -> NDArray[Any]:
        with archive.open(f"{(member := homes[name])}.npy") as file:
            array = np.lib.format.read_array(file)
        return array if name == member else array[name[len(member) + 1 :]]

    with blaming(".npz"), zipfile.ZipFile(path) as archive:
        shapes, others, homes = dict[str, tuple[int, ...]](), dict[str, str](), dict[str, str]()
        for member in archive.namelist():
            with suppress(ValueError), archive.open(member) as file:  # it may be no array
                (shape, _, dtype), name = read_header(file), member.removesuffix(".npy")
                if dtype.hasobject or min(shape, default=0) < 0 or not (dtype.names or dtype.kind in "biufc"):
                    others[name] = "pickled, and never opened" if dtype.hasobject else "not numbers"
                    continue
                own, rest = fields_of(name, shape, dtype) if dtype.names else ({name: shape}, {})
                shapes.update(own)
                others.update(rest)
                homes.update(dict.fromkeys(own, name))
        yield Variables(shapes, read, others)
