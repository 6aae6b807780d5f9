"""Turns an upload into examples to learn from, or checks it as a profile. Run as a process of its own."""

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.errors import InvalidInputError
from core.files.contents import Hints, Limits, check_real, series_of
from core.files.matrix import read_matrix
from core.files.packing import members
from core.files.reading import read_channels
from core.files.reporting import end_with_parent, reporting
from core.profiles.mixture import FORMAT_NAME, WIDTH, Mixture

_BLOCK, _MOST_SAMPLES, _LARGEST_PROFILE = 1024, 1 << 17, 1 << 20
_LIMITS = Limits(1 << 20, 1 << 20, 1 << 24)


def is_profile(path: Path) -> bool:
    """One that would inflate past any real profile's size is refused here, before anyone loads it."""
    sizes = {member.filename: member.file_size for member in members(path)}
    if (found := f"{FORMAT_NAME}.npy" in sizes) and sum(sizes.values()) > _LARGEST_PROFILE:
        raise InvalidInputError("the profile is damaged: it is far too large")
    return found


def read_examples(path: Path, hints: Hints) -> Floats:
    """One run of samples, or a row for each example."""
    try:
        recording = read_channels(path, hints, [hints.wanted])[0]
    except InvalidInputError:
        with suppress(InvalidInputError):
            if (rows := read_matrix(path, hints.wanted, hints.decimal, _LIMITS)).shape[1] >= WIDTH:
                check_real(rows.dtype)
                return np.array(rows, float)
        raise
    if recording.shape:
        raise InvalidInputError("the file is a picture, but a profile is learned from waveforms")
    return recording.samples


def as_examples(array: NDArray[Any]) -> Floats:
    """The same from an array, as its file would be read."""
    check_real(array.dtype)
    return np.array(array, float) if min(array.shape) > 1 and array.shape[1] >= WIDTH else series_of(array)[0]


def centred(examples: Floats) -> Floats:
    """In blocks that are centred as frames are, with NaN between. Of too many, an even spread is kept."""
    rows = np.atleast_2d(examples)
    length = min(rows.shape[1], _BLOCK)
    blocks = np.pad(rows, ((0, 0), (0, -rows.shape[1] % length)), constant_values=np.nan).reshape(-1, length)
    blocks = np.ma.masked_invalid(blocks[:: -(-blocks.size // _MOST_SAMPLES)])
    blocks = (blocks - blocks.mean(axis=1, keepdims=True)).filled(np.nan)
    return np.pad(blocks, ((0, 0), (0, 1)), constant_values=np.nan).ravel()


def main(order: str) -> None:
    source, target, wanted, decimal = json.loads(order)
    with reporting() as report:
        if is_profile(path := Path(source)):
            report["source"], content = "file", Mixture.from_bytes(path.read_bytes()).to_bytes()
        else:
            examples = centred(read_examples(path, Hints(wanted, decimal)))
            report["source"], content = "examples", examples.astype("<f8").tobytes()
        Path(target).write_bytes(content)


if __name__ == "__main__":
    end_with_parent()
    main(sys.argv[1])
