"""Writes estimates that are no plain recording: they may be complex, and have snapshots."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError
from core.files.streams import csv_head, csv_rows
from onebit_protocol.stacking import as_reals

SUFFIXES = ".npy", ".mat", ".csv"


def check_target(path: Path, suffixes: tuple[str, ...] = SUFFIXES) -> None:
    if path.suffix.lower() not in suffixes or not path.parent.is_dir() or path.is_dir():
        raise InvalidInputError(
            f"--out is {path}, but must end in {', '.join(suffixes)}, in a folder that exists"
        )


def write_estimates(path: Path, estimates: NDArray[Any], is_one_frame: bool = True) -> None:
    """Several frames are rows of an array, and lie end to end in a table."""
    check_target(path)
    with path.open("wb") as file:
        if path.suffix.lower() == ".npy":
            np.save(file, estimates)
        elif path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, {"x": estimates}, oned_as="column")
        else:
            table = estimates.reshape(len(estimates) * (1 if is_one_frame else estimates.shape[1]), -1)
            snapshots = [f"x{at + 1}" for at in range(table.shape[1])] if table.shape[1] > 1 else ["x"]
            parts = ("_real", "_imag") if np.iscomplexobj(table) else ("",)
            file.write(csv_head(["index", *(name + part for name in snapshots for part in parts)]))
            file.write(csv_rows(range(len(table)), as_reals(table)))
