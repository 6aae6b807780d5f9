"""Writes a rebuilt recording at its own scale. A gap is NaN, empty cells, or in WAV a straight line."""

from pathlib import Path

from core.arrays import Floats
from core.errors import InvalidInputError, ProblemError
from core.files.contents import Hints
from core.files.formats import FORMATS, load
from core.files.framing import Outline
from core.files.reading import fingerprint, read_signals

_WRITERS = {listing.written_as: name for name, listing in FORMATS.items() if listing.written_as}
SUFFIXES = (*_WRITERS, ".jsonl")


def check_target(path: Path, outline: Outline | None = None) -> None:
    """Called before any work is sent, so that none is wasted."""
    if path.suffix.lower() not in SUFFIXES:
        raise InvalidInputError(f"--out is {path.name}, but must end in {', '.join(SUFFIXES)}")
    if not path.parent.is_dir() or path.is_dir():
        raise InvalidInputError(f"--out is {path}, but must be a file in a folder that exists")
    if outline and outline.source and _holds(path, outline.source, outline.read_with):
        raise InvalidInputError(f"--out is {path}, the recording that was encoded; give another name")
    if outline and path.suffix.lower() == ".png" and not _is_picture(outline):
        raise InvalidInputError("a PNG file needs whole pictures, grey or in three colours, and a shape")
    if outline and path.suffix.lower() == ".wav" and not 1 <= (outline.sample_rate or 0) < 2**29:
        raise InvalidInputError("a WAV file needs a sample rate from 1 Hz to 500 MHz; give one with --rate")


def write_recording(path: Path, samples: Floats, outline: Outline) -> int:
    """Returns how many samples had to be clipped."""
    return load(_WRITERS.get(path.suffix.lower(), "text")).write(path, samples, outline) or 0


def _is_picture(outline: Outline) -> bool:
    return bool(
        outline.shape and len(outline.names) in (1, 3) and not (outline.length or 0) % outline.shape[1]
    )


def _holds(path: Path, source: str, hints: Hints) -> bool:
    """By its numbers, so that the recording is known under any name, and from any folder."""
    if not path.is_file():
        return False
    try:
        return source in map(fingerprint, read_signals(path, hints).columns)
    except ProblemError:
        return False
