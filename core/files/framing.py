"""Cuts a recording into whole frames, and puts it back together. `Outline` is what undoes the cutting."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import Any, Self

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError
from core.files.axis import Axis
from core.files.contents import Hints
from core.files.reading import Track
from core.files.text.moments import Dates
from onebit_protocol import known_to

FLAT_LABEL = "onebit encode: a flat frame"
_MOST_GAPS = 2500
"""So many fit a batch's metadata, among all its channels."""
LAYOUT_HINTS = ("decimal", "delimiter", "first_line", "wrapped", "rows")
_ALWAYS = {"name", "length", "sample_rate", "wav_bits", "gaps"}


@dataclass(frozen=True)
class Outline:
    """Travels as the batch's `metadata`."""

    name: str = "signal"
    length: int | None = None
    sample_rate: float | None = None
    wav_bits: int | None = None
    gaps: list[list[int]] = field(default_factory=list)
    """The first sample and the length of each run of missing samples."""
    source: str | None = None
    """The `fingerprint` of its samples, so that their file is never overwritten."""
    axis: Axis | None = None
    others: list["Outline"] = field(default_factory=list)
    """Further channels, whose frames follow the first one's. Only their names and gaps count."""
    hints: dict[str, Any] = field(default_factory=dict)
    """What the user said about the file, without which it cannot be known again."""
    shape: Sequence[int] | None = None

    def to_metadata(self) -> dict[str, Any]:
        others = [{"name": other.name, "gaps": other.gaps} for other in self.others]
        return {
            name: value
            for name, value in (asdict(self) | {"others": others}).items()
            if value or name in _ALWAYS
        }

    @classmethod
    def from_metadata(cls, metadata: dict[str, Any] | None) -> Self:
        """Metadata that `onebit encode` did not write is the sender's own, and means nothing here."""
        if not metadata or not metadata.keys() >= _ALWAYS:
            return cls()
        given = known_to(cls, metadata)
        try:
            if axis := given.get("axis"):
                given["axis"] = Axis(**axis | {"dates": axis["dates"] and Dates(**axis["dates"])})
            given["others"] = [cls(**other) for other in given.get("others", [])]
            return cls(**given)
        except (TypeError, KeyError):
            raise InvalidInputError("the metadata that `onebit encode` wrote has been changed") from None

    @property
    def read_with(self) -> Hints:
        return Hints(**{name: self.hints[name] for name in LAYOUT_HINTS if name in self.hints})

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in (self, *self.others)]

    def join(self, frames: Floats) -> Floats:
        """With several channels, a column for each."""
        channels = frames.reshape(len(self.names), -1)[:, : self.length].copy()
        for samples, channel in zip(channels, (self, *self.others), strict=True):
            for first, count in channel.gaps:
                samples[first : first + count] = np.nan
        return channels.T if self.others else channels[0]


def cut(
    recording: Track, n: int, most_gaps: int = _MOST_GAPS
) -> tuple[np.ndarray[Any, Any], Outline, list[str]]:
    """Returns a row for each frame, and notes on what had to be made up. Whole numbers become integers."""
    samples, notes = recording.samples, []
    missing = np.isnan(samples)
    known = samples[~missing]
    whole = bool(np.all(known == np.rint(known)) and np.abs(known).max() < 2**53)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    gaps = [[int(first), int(stop - first)] for first, stop in edges]
    if gaps:
        samples = bridge(samples)
        marked = (
            "They come back as gaps"
            if len(gaps) <= most_gaps
            else f"Only the first {most_gaps} come back as gaps"
        )
        notes.append(
            f"{missing.sum()} samples are missing, in {len(gaps)} runs from sample {gaps[0][0]}, "
            f"and were bridged with straight lines. {marked}."
        )
    if short := -len(samples) % n:
        notes.append(
            f"The last frame has {n - short} of {n} samples, and was padded with their mirror image."
        )
    frames = np.pad(samples, (0, short), mode="symmetric").reshape(-1, n)
    outline = Outline(
        recording.name,
        len(samples),
        recording.sample_rate,
        recording.wav_bits,
        gaps[:most_gaps],
        recording.source,
        recording.axis,
        shape=recording.shape,
    )
    return np.rint(frames).astype(np.int64) if whole else frames, outline, notes


def cut_channels(channels: list[Track], n: int) -> tuple[list[np.ndarray[Any, Any]], Outline, list[str]]:
    frames, outlines, notes = zip(
        *(cut(each, n, _MOST_GAPS // len(channels)) for each in channels), strict=True
    )
    return list(frames), replace(outlines[0], others=list(outlines[1:])), list(dict.fromkeys(chain(*notes)))


def bridge(samples: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(samples))
    return (
        np.asarray(np.interp(np.arange(len(samples)), known, samples[known]))
        if len(known)
        else np.zeros_like(samples)
    )
