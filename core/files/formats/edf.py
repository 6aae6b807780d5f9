"""EDF, EDF+ and BDF, in each channel's physical unit and at its own rate."""

import warnings
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Signals, blaming, check_count


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with path.open("rb") as file:
        read, sample_bytes = (edfio.read_bdf, 3) if file.read(1) == b"\xff" else (edfio.read_edf, 2)
    check_count(path.stat().st_size // sample_bytes, most_numbers)
    with blaming("EDF"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording: Any = read(path, header_encoding="latin-1")
        columns = [
            Column(number, np.array(each.data), [each.label.strip()], sample_rate=each.sampling_frequency)
            for number, each in enumerate(recording.signals, 1)
        ]
    notes = [str(warning.message) for warning in caught]
    if recording.reserved.endswith("+D") and not recording.is_continuous:
        notes.append("The recording has pauses between its records. Samples are kept as they come.")
    return Signals(columns, "channel", notes=tuple(notes))
