"""EDF, EDF+ and BDF, in each channel's physical unit and at its own rate."""

import warnings
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Signals, blaming, check_count

_FIXED_BYTES, _DURATION, _CHANNELS = 256, slice(244, 252), slice(252, 256)
_RANGES = 104, 136
"""Where the physical and digital ranges start and stop after the fixed header, in bytes for each channel."""


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with path.open("rb") as file:
        read, sample_bytes = (edfio.read_bdf, 3) if file.read(1) == b"\xff" else (edfio.read_edf, 2)
    check_count(path.stat().st_size // sample_bytes, most_numbers)
    with blaming("EDF"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording: Any = read(_with_decimal_points(path), header_encoding="latin-1")
        columns = [_column(number, each) for number, each in enumerate(recording.signals, 1)]
    notes = [str(warning.message) for warning in caught]
    if recording.reserved.endswith("+D") and not recording.is_continuous:
        notes.append("The recording has pauses between its records. Samples are kept as they come.")
    return Signals(columns, "channel", notes=tuple(notes))


def _with_decimal_points(path: Path) -> bytes:
    """Some recorders write the header's numbers in their own locale."""
    content = bytearray(path.read_bytes())
    ranges = slice(*(_FIXED_BYTES + edge * int(content[_CHANNELS]) for edge in _RANGES))
    for numbers in (_DURATION, ranges):
        content[numbers] = content[numbers].replace(b",", b".")
    return bytes(content)


def _column(number: int, signal: Any) -> Column:
    notes: tuple[str, ...] = ()
    try:
        _ = signal.physical_range, signal.digital_range
    except ValueError:  # edfio then gives the counts, and says nothing
        notes = ("Its physical range cannot be read, so the samples are the converter's counts.",)
    rate = signal.sampling_frequency
    return Column(number, np.array(signal.data), [signal.label.strip()], sample_rate=rate, notes=notes)
