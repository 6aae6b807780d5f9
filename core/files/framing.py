"""Cuts a recording into whole frames, and puts it back together. `Outline` is what undoes the cutting."""

import hashlib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from core.arrays import Floats
from core.files.reading import Recording

FLAT_LABEL = "onebit encode: a flat frame"
_MOST_GAPS = 2500
"""So many fit a batch's metadata."""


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
    """The `fingerprint` of the recording's file, so that it is never overwritten."""

    @classmethod
    def from_metadata(cls, metadata: dict[str, Any] | None) -> Self:
        """Metadata that `onebit encode` did not write is the sender's own, and means nothing here."""
        given, names = metadata or {}, {each.name for each in fields(cls)}
        is_ours = given.keys() >= names - {"source"}
        return cls(**{name: given[name] for name in names & given.keys()}) if is_ours else cls()

    def join(self, frames: Floats) -> Floats:
        samples = frames.ravel()[: self.length].copy()
        for first, count in self.gaps:
            samples[first : first + count] = np.nan
        return samples


def cut(recording: Recording, n: int) -> tuple[np.ndarray[Any, Any], Outline, list[str]]:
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
            if len(gaps) <= _MOST_GAPS
            else f"Only the first {_MOST_GAPS} come back as gaps"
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
        recording.name, len(samples), recording.sample_rate, recording.wav_bits, gaps[:_MOST_GAPS]
    )
    return np.rint(frames).astype(np.int64) if whole else frames, outline, notes


def bridge(samples: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(samples))
    return (
        np.asarray(np.interp(np.arange(len(samples)), known, samples[known]))
        if len(known)
        else np.zeros_like(samples)
    )


def fingerprint(path: Path) -> str | None:
    """Knows a file again wherever it is moved, and says nothing of its path. A pipe has none."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
