"""Unpacks gzip, bzip2, xz and a zip of one file, up to a limit on the inflated size."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from core.errors import InvalidInputError, TooLargeError, quoted
from core.files.contents import MOST_BYTES, blaming

_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ZIP, _PIECE = b"PK\x03\x04", 1 << 20
HEADER_BYTES = 1 << 20
"""What a file may inflate to besides its numbers."""


@contextmanager
def on_disk(path: Path, most_bytes: int = MOST_BYTES) -> Iterator[Path]:
    """A pipe is copied, since readers go over a file more than once."""
    if path.is_file():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="onebit-") as folder, path.open("rb") as pipe:
        yield _copy(pipe, Path(folder, "piped"), most_bytes)


@contextmanager
def unpacked(path: Path, most_bytes: int = MOST_BYTES) -> Iterator[Path]:
    """The file itself if it is not packed."""
    with on_disk(path, most_bytes) as path, tempfile.TemporaryDirectory(prefix="onebit-") as folder:
        with path.open("rb") as file:
            start = file.read(16)
        for magic, opener in _OPENERS.items():
            if re.match(magic, start):
                with blaming("compressed"), opener(path) as packed:
                    path = _copy(packed, Path(folder, "inflated"), most_bytes)
        if (only := _lone_member(path, most_bytes)) is not None:
            with blaming("zip"), zipfile.ZipFile(path) as archive, archive.open(only) as packed:
                path = _copy(packed, Path(folder, "unzipped"), most_bytes)
        yield path


def members(path: Path) -> list[zipfile.ZipInfo]:
    """Of a zip archive, without folders and what macOS adds. Any other file has none."""
    with path.open("rb") as file:
        if file.read(4) != _ZIP:
            return []
    with blaming("zip, .npz or .xlsx"), zipfile.ZipFile(path) as archive:
        return [each for each in archive.infolist() if not (each.is_dir() or "__MACOSX/" in each.filename)]


def _lone_member(path: Path, most_bytes: int) -> str | None:
    # zipfile never inflates a member past the size that it declares.
    found = members(path)
    check_size(sum(member.file_size for member in found), most_bytes)
    names = [member.filename for member in found]
    if not names or "xl/workbook.xml" in names or all(name.endswith(".npy") for name in names):
        return None
    if len(names) == 1:
        return names[0]
    known = {
        "content.xml": "an OpenDocument file",
        "xl/workbook.bin": "an .xlsb workbook",
        "word/document.xml": "a Word file",
    }
    for name in known.keys() & names:
        raise InvalidInputError(f"the file is {known[name]}. Save its table as .xlsx or CSV")
    raise InvalidInputError(
        f"the zip archive holds {len(names)} files, such as {quoted(names[0])}; unpack one"
    )


def _copy(source: Any, target: Path, most_bytes: int) -> Path:
    with target.open("wb") as file:
        while piece := source.read(_PIECE):
            check_size(file.tell() + len(piece), most_bytes)
            file.write(piece)
    return target


def check_size(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise TooLargeError(f"the file inflates to more than the limit of {most_bytes} bytes")
