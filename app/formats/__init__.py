"""Readers for the files that people bring. A file is known by its first bytes, never by its name."""

from pathlib import Path
from typing import Literal, TypeAlias

from core.errors import InvalidInputError

Format: TypeAlias = Literal["npy", "mat", "wav", "text"]

_READABLE: dict[bytes, Format] = {b"\x93NUMPY": "npy", b"MATLAB ": "mat", b"RIFF": "wav", b"RF64": "wav"}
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
    found: Format = next((name for magic, name in _READABLE.items() if start.startswith(magic)), "text")
    # A text export may well start with the word MATLAB. The real header ends in a byte-order mark.
    return "text" if found == "mat" and start[126:] not in (b"IM", b"MI") else found
