"""One module for each format. A file is known by its first bytes, never by its name.

A module has `read_signals(path, hints)`, and may have `read_matrix(path, hints, limits)` and
`write(path, samples, outline)`.
"""

import re
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, TypeAlias

from core.errors import InvalidInputError

Format: TypeAlias = str


class Listing(NamedTuple):
    magic: bytes
    """A pattern that its first bytes match."""
    written_as: str | None = None


FORMATS: dict[Format, Listing] = {
    "npy": Listing(rb"\x93NUMPY", ".npy"),
    # A text export may well start with the word MATLAB. The real header ends in a byte-order mark.
    "mat": Listing(rb"MATLAB .{119}(IM|MI)"),
    "wav": Listing(rb"RIFF|RF64", ".wav"),
    "text": Listing(rb"", ".csv"),
}
_UNREADABLE = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never opened. Use numpy.save",
    (b"PK\x03\x04",): "a zip archive, such as .npz or .xlsx. Save one array as .npy, or one sheet as CSV",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook. Save one sheet as CSV",
    (b"\x1f\x8b",): "compressed with gzip. Unpack it first",
    (b"\x89HDF",): "HDF5. Save the array as .npy, or from MATLAB with -v7",
    (b"ID3\x03", b"ID3\x04", b"fLaC", b"OggS"): "compressed audio. Convert it to WAV",
}


def identify(path: Path) -> Format:
    with path.open("rb") as file:
        start = file.read(128)
    if not start:
        raise InvalidInputError("the file is empty")
    for magic, what in _UNREADABLE.items():
        if start.startswith(magic):
            raise InvalidInputError(f"the file is {what}")
    return next(name for name, listing in FORMATS.items() if re.match(listing.magic, start, re.DOTALL))


def load(name: Format) -> ModuleType:
    """Only when it is needed, since a format's library may be heavy."""
    return import_module(f"{__name__}.{name}")
