"""One signal from a CSV or text, .npy, WAV or .mat file, with a note of every choice made on the way."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats import identify
from app.formats.binary import list_mat, read_mat, read_npy
from app.formats.cells import DecimalMark
from app.formats.table import read_table
from core.arrays import Floats
from core.errors import InvalidInputError, quoted
from onebit.files.columns import Column, choose, jumps, sample_rate
from onebit.files.wav import read_wav

_RATE_VARIABLES = ("fs", "sr", "rate", "samplerate", "sample_rate")


@dataclass(frozen=True)
class Recording:
    samples: Floats = field(repr=False)
    """NaN where a sample is missing."""
    name: str
    sample_rate: float | None = None
    wav_bits: int | None = None
    notes: tuple[str, ...] = ()


def read_recording(path: Path, column: str | None = None, decimal: DecimalMark | None = None) -> Recording:
    match identify(path):
        case "wav":
            return _from_wav(path, column)
        case "mat":
            return _from_mat(path, column)
        case "npy":
            return _pick(
                [Column(i, values) for i, values in enumerate(_series(read_npy(path)), 1)], column, "column"
            )
        case "text":
            return _from_text(path, column, decimal)


def _from_wav(path: Path, wanted: str | None) -> Recording:
    sound = read_wav(path)
    channels = sound.channels.T
    names = [["left"], ["right"]] if len(channels) == 2 else [[] for _ in channels]
    if wanted is None and np.all(channels == channels[0]):  # mono, saved as stereo
        wanted = "1"
    recording = _pick(
        [Column(i + 1, values, names[i]) for i, values in enumerate(channels)], wanted, "channel"
    )
    notes = ("The file ends sooner than its header says.",) if sound.cut_short else ()
    return replace(recording, sample_rate=sound.rate, wav_bits=sound.bits, notes=recording.notes + notes)


def _from_mat(path: Path, wanted: str | None) -> Recording:
    columns: list[Column] = []
    rate = None
    for name, shape in list_mat(path).items():
        if math.prod(shape) == 1 and name.lower() in _RATE_VARIABLES:
            rate = float(read_mat(path, name).item())
        elif math.prod(shape) > 1 and sum(length > 1 for length in shape) <= 2:
            series = _series(read_mat(path, name))
            for index, values in enumerate(series, 1):
                labels = [name] if len(series) == 1 else [f"{name}:{index}", name]
                columns.append(Column(len(columns) + 1, values, labels))
    if not columns:
        raise InvalidInputError("the .mat file has no vector or matrix of samples")
    recording = _pick(columns, wanted, "variable")
    return replace(recording, sample_rate=rate if rate and 0 < rate < math.inf else recording.sample_rate)


def _from_text(path: Path, wanted: str | None, decimal: DecimalMark | None) -> Recording:
    table = read_table(path, decimal)
    if len(table.values) == 1 and not table.layout.headers:  # all the samples on one line
        columns = [Column(1, table.values[0])]
    else:
        columns = [
            Column(at + 1, table.values[:, i], table.labels(i)) for i, at in enumerate(table.positions)
        ]
    recording, notes = _pick(columns, wanted, "column"), []
    if table.blank_lines:
        notes.append(f"Passed over {len(table.blank_lines)} empty lines, from line {table.blank_lines[0]}.")
    if table.footer:
        number, line = table.footer[0]
        notes.append(f"Passed over the end of the file from line {number}, which is no row: {quoted(line)}")
    return replace(recording, notes=(*recording.notes, *notes))


def _series(array: NDArray[Any]) -> Floats:
    """A row for each signal. Time runs along the array's longer side."""
    array = np.atleast_2d(np.squeeze(array))
    if array.ndim > 2:
        raise InvalidInputError(
            f"the array has shape {array.shape}, but a recording has one or two dimensions"
        )
    return np.array(array.T if array.shape[0] >= array.shape[1] else array, float)


def _pick(columns: list[Column], wanted: str | None, noun: str) -> Recording:
    chosen = choose(columns, wanted, noun)
    samples = np.where(np.isfinite(chosen.values), chosen.values, np.nan)
    if np.isnan(samples).all():
        raise InvalidInputError(f"{noun} {chosen} holds no samples")
    start = ", ".join(f"{value:.10g}" for value in samples[:3])
    notes, rate = [f"Took {noun} {chosen}: {len(samples)} samples, starting {start}."], None
    for clock in (c for c in columns if c is not chosen and len(c.values) == len(samples) and c.is_clock):
        notes.append(f"Passed over {noun} {clock}, which is a time or an index.")
        rate = rate or sample_rate(clock)
        if found := jumps(clock):
            notes.append(
                f"It jumps in {len(found)} places, first at sample {found[0]}. Samples are kept as they come."
            )
    return Recording(samples, chosen.labels[0][:100] if chosen.labels else "signal", rate, notes=tuple(notes))
