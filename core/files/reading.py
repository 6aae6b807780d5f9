"""Signals from a file of any format, with a note of every choice made on the way."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError, quoted
from core.files.axis import Axis, trace
from core.files.budget import within_budget, within_memory
from core.files.clocks import comes_in_bursts, jumps, sample_rate, unit_of
from core.files.columns import Column, choose, signals_among
from core.files.contents import MOST_BYTES, Hints, Signals, allowance
from core.files.formats import UNCOMPRESSED, identify, load
from core.files.marks import blank_marks
from core.files.packing import HEADER_BYTES, on_disk, unpacked
from core.files.text.cells import DecimalMark

_MOST_NAMED = 8


@dataclass(frozen=True)
class Track:
    samples: Floats = field(repr=False)
    """NaN where a sample is missing."""
    name: str
    sample_rate: float | None = None
    wav_bits: int | None = None
    notes: tuple[str, ...] = ()
    axis: Axis | None = None
    """Its times, unless they only count from 0 at the sample rate."""
    source: str | None = None
    """The `fingerprint` of the column that it was read from."""
    shape: tuple[int, int] | None = None

    def at_rate(self, rate: float | None) -> Self:
        return (
            replace(
                self, sample_rate=rate, axis=self.axis and self.axis.unless_overruled(self.sample_rate, rate)
            )
            if rate
            else self
        )


def read_recording(path: Path, column: str | None = None, decimal: DecimalMark | None = None) -> Track:
    return read_channels(path, Hints(decimal=decimal), [column])[0]


@within_memory()
def read_channels(path: Path, hints: Hints, wanted: Sequence[str | None] | None) -> list[Track]:
    """A None among `wanted` is the file's one signal. In place of the list, it is every signal."""
    signals = read_signals(path, hints._replace(wanted=wanted[0] if wanted else None))
    columns, noun = signals.columns, signals.noun
    if signals.shape:
        named = [choose(columns, name, noun) for name in wanted or () if name]
        return [_take_picture(signals, column) for column in named or columns]
    if hints.wrapped:
        return [_take(signals, _unwrapped(columns), hints, fingerprint(columns[-1]))]
    if wanted is None and (every := signals_among(columns)):
        chosen = every
    else:
        chosen = [choose(columns, name or signals.preferred, noun) for name in wanted or [None]]
    if signals.unread and not any(wanted or ()) and chosen[0].is_clock:
        raise InvalidInputError(
            f"{noun} {chosen[0]} only counts, and cells such as {quoted(signals.unread)} are no numbers. "
            "If the count is the signal, name it with --column"
        )
    for other in chosen:
        if other.flaw:
            raise InvalidInputError(other.flaw)
        if (len(other.values), other.sample_rate) != (len(chosen[0].values), chosen[0].sample_rate):
            raise InvalidInputError(
                f"{noun} {chosen[0]} has {len(chosen[0].values)} samples and {other} has "
                f"{len(other.values)}, so they cannot share a time axis; encode each by itself"
            )
    if left := [str(c) for c in columns if not c.is_clock and all(c is not each for each in chosen)]:
        listed = ", ".join(left[:_MOST_NAMED]) + f" and {len(left) - _MOST_NAMED} more" * (
            len(left) > _MOST_NAMED
        )
        signals = replace(
            signals, notes=(f"Passed over {noun}{'s' * (len(left) > 1)} {listed}.", *signals.notes)
        )
    first = _take(signals, chosen[0], hints, fingerprint(chosen[0]), chosen)
    alone = replace(signals, columns=[], notes=())
    return [first, *(_take(alone, column, hints, None) for column in chosen[1:])]


@within_memory()
def read_signals(path: Path, hints: Hints) -> Signals:
    with on_disk(path) as file:
        most = allowance(size := file.stat().st_size)
        with unpacked(file, 8 * most + HEADER_BYTES) as plain:
            if (kind := identify(plain)) in UNCOMPRESSED and plain == file:
                most = max(most, size)  # it costs what it holds, however long it is
            reader = load(kind)
            with within_budget(MOST_BYTES if kind == "wfdb" else size):  # its samples are in other files
                signals: Signals = reader.read_signals(plain, hints, most)
    return signals


def fingerprint(column: Column) -> str:
    """Of the numbers alone, so that it is the same however they were saved."""
    values = np.where(np.isfinite(column.values), column.values + 0.0, np.inf)
    return hashlib.sha256(values.astype("<f8").data).hexdigest()[:32]


def _unwrapped(columns: list[Column]) -> Column:
    """A first column of times or addresses is no part of the signal, and the last row may be short."""
    if flaw := next((column.flaw for column in columns if column.flaw), None):
        raise InvalidInputError(flaw)
    if all(column.is_row for column in columns):
        return Column(1, np.concatenate([column.values for column in columns]))
    parts = columns[1:] if columns[0].is_clock and not columns[-1].is_clock else columns
    if len({len(part.values) for part in parts}) > 1:
        raise InvalidInputError("--wrapped needs a table, whose columns are equally long")
    values = np.column_stack([part.values for part in parts]).ravel()
    return Column(parts[0].number, values[: np.flatnonzero(np.isfinite(values)).max(initial=0) + 1])


def _take_picture(signals: Signals, column: Column) -> Track:
    name, source = column.labels[0], fingerprint(column)
    return Track(column.values, name, None, signals.wav_bits, signals.notes, None, source, signals.shape)


def _take(
    signals: Signals, column: Column, hints: Hints, source: str | None, taken: Sequence[Column] = ()
) -> Track:
    samples, on_marks = blank_marks(column.values, hints.missing)
    if np.isnan(samples).all():
        raise InvalidInputError(f"{signals.noun} {column} holds no samples")
    start = ", ".join(f"{value:.10g}" for value in samples[:3])
    took = "the columns row after row" if hints.wrapped else f"{signals.noun} {column}"
    notes = [f"Took {took}: {len(samples)} samples, starting {start}.", *column.notes, *on_marks]
    beside = (c for c in signals.columns if len(c.values) == len(samples) and all(c is not t for t in taken))
    clocks = [
        replace(c, values=np.where(np.abs(c.values) < 1e30, c.values, np.nan))
        for c in beside
        if c.is_clock and not c.flaw
    ]
    clocks = [clock for clock in clocks if not np.isnan(clock.values).all()]
    notes += [note for clock in clocks for note in _describe(clock, signals.noun)]
    rate, axis = column.sample_rate or signals.sample_rate, None
    if clocks:
        clock = max(
            clocks, key=lambda c: (sample_rate(c) is not None, unit_of(c) is not None, c.is_named_as_clock)
        )
        rate = _agreed_rate(rate, sample_rate(clock), notes)
        axis = _axis(clock, rate, notes)
    name = column.labels[0][:100] if column.labels else "signal"
    return Track(samples, name, rate, signals.wav_bits, (*notes, *signals.notes), axis, source)


def _describe(clock: Column, noun: str) -> Iterator[str]:
    yield f"Passed over {noun} {clock}, which is a time or an index."
    if comes_in_bursts(clock):
        yield "Its stamps come in bursts, so they do not tell the sample rate."
    elif found := jumps(clock):
        backwards = sum(clock.values[at] < clock.values[at - 1] for at in found)
        how = f", and runs backwards in {backwards}" if backwards else ""
        yield f"It jumps in {len(found)} places, first at sample {found[0]}{how}. No samples are made up."


def _agreed_rate(stated: float | None, measured: float | None, notes: list[str]) -> float | None:
    if stated and measured and abs(stated / measured - 1) > 0.05:
        notes.append(f"The file states {stated:g} Hz, but its times give {measured:g} Hz.")
        return None
    return stated or measured


def _axis(clock: Column, rate: float | None, notes: list[str]) -> Axis | None:
    if rate and not unit_of(clock):
        return None
    axis, miss = trace(clock)
    if miss:
        notes.append(f"The times are too uneven to keep exactly, and will come back within {miss:.3g}.")
    counted = np.arange(len(clock.values)) / (rate or 1)
    is_usual = not axis.dates and axis.name == ("time_s" if rate else "index")
    return None if is_usual and np.allclose(axis.values(len(counted)), counted, rtol=1e-9, atol=0) else axis


Recording = Track  # as 0.2.0 named it
