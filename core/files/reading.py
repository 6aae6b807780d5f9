"""One signal from a file of any format, with a note of every choice made on the way."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError
from core.files.columns import choose, jumps, sample_rate
from core.files.contents import Hints, Signals
from core.files.formats import identify, load
from core.files.text.cells import DecimalMark


@dataclass(frozen=True)
class Recording:
    samples: Floats = field(repr=False)
    """NaN where a sample is missing."""
    name: str
    sample_rate: float | None = None
    wav_bits: int | None = None
    notes: tuple[str, ...] = ()


def read_recording(path: Path, column: str | None = None, decimal: DecimalMark | None = None) -> Recording:
    signals: Signals = load(identify(path)).read_signals(path, Hints(column, decimal))
    columns, noun = signals.columns, signals.noun
    chosen = choose(columns, column or signals.preferred, noun)
    samples = np.where(np.isfinite(chosen.values), chosen.values, np.nan)
    if np.isnan(samples).all():
        raise InvalidInputError(f"{noun} {chosen} holds no samples")
    start = ", ".join(f"{value:.10g}" for value in samples[:3])
    notes, rate = [f"Took {noun} {chosen}: {len(samples)} samples, starting {start}."], signals.sample_rate
    for clock in (c for c in columns if c is not chosen and len(c.values) == len(samples) and c.is_clock):
        notes.append(f"Passed over {noun} {clock}, which is a time or an index.")
        rate = rate or sample_rate(clock)
        if found := jumps(clock):
            notes.append(
                f"It jumps in {len(found)} places, first at sample {found[0]}. Samples are kept as they come."
            )
    name = chosen.labels[0][:100] if chosen.labels else "signal"
    return Recording(samples, name, rate, signals.wav_bits, (*notes, *signals.notes))
