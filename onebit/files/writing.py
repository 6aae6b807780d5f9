"""Writes a rebuilt recording at its own scale. A gap is NaN, empty cells, or in WAV a straight line."""

import csv
import math
from pathlib import Path

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError
from onebit.files.framing import Outline, bridge
from onebit.files.wav import write_wav

SUFFIXES = (".npy", ".csv", ".wav", ".jsonl")
_FORMULA_STARTS = tuple("=+-@\t\r")


def check_target(path: Path, outline: Outline | None = None) -> None:
    """Called before any work is sent, so that none is wasted."""
    if path.suffix.lower() not in SUFFIXES:
        raise InvalidInputError(f"--out is {path.name}, but must end in {', '.join(SUFFIXES)}")
    if not path.parent.is_dir() or path.is_dir():
        raise InvalidInputError(f"--out is {path}, but must be a file in a folder that exists")
    if outline and path.suffix.lower() == ".wav" and not 1 <= (outline.sample_rate or 0) < 2**29:
        raise InvalidInputError("a WAV file needs a sample rate from 1 Hz to 500 MHz; give one with --rate")


def write_recording(path: Path, samples: Floats, outline: Outline) -> int:
    """Returns how many samples had to be clipped."""
    match path.suffix.lower():
        case ".npy":
            with path.open("wb") as file:
                np.save(file, samples)
        case ".wav":
            return write_wav(path, bridge(samples), round(outline.sample_rate or 0), outline.wav_bits)
        case _:
            _write_csv(path, samples, outline)
    return 0


def _write_csv(path: Path, samples: Floats, outline: Outline) -> None:
    # A spreadsheet would run a name such as =SUM(…) as a formula.
    name, rate = "'" * outline.name.startswith(_FORMULA_STARTS) + outline.name, outline.sample_rate
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time_s" if rate else "index", name])
        for index, value in enumerate(samples.tolist()):
            writer.writerow([f"{index / rate:.12g}" if rate else index, "" if math.isnan(value) else value])
