"""One module for each format. A file is known by its contents, and not by its name.

A module has `read_signals(path, hints, most_numbers)`, and may have `read_matrix(path, hints, limits)` and
`write(path, samples, outline)`.
"""

import re
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, TypeAlias

from core.errors import InvalidInputError
from core.files.packing import members

Format: TypeAlias = str


class Listing(NamedTuple):
    magic: bytes
    """A pattern that its first bytes match."""
    written_as: str | None = None


FORMATS: dict[Format, Listing] = {
    "npy": Listing(rb"\x93NUMPY", ".npy"),
    # A text export may well start with the word MATLAB. The real header ends in a byte-order mark.
    "hdf5": Listing(rb"\x89HDF|MATLAB 7\.3 .{115}(IM|MI)"),
    # Version 4 has no mark, but starts with a small type code, two sizes, a flag and a short name.
    "mat": Listing(
        rb"MATLAB .{119}(IM|MI)|[\0-\x34]\0{3}.{8}[\0\x01]\0{3}[\x02-\x41]\0{3}[A-Za-z]"
        rb"|\0\0[\x03\x04].{9}\0{3}[\0\x01]\0{3}[\x02-\x41][A-Za-z]"
    ),
    "flac": Listing(rb"fLaC|FORM.{4}AIF[FC]|RIFF.{4}WAVEfmt .{4}[\x02\x06\x07\x11]\0|RIFX"),
    "wav": Listing(rb"RIFF|RF64", ".wav"),
    "edf": Listing(rb"(0 {7}|\xffBIOSEMI)[^\r\n]{160}.{8}[ \d]{2}.[ \d]{2}.[ \d]{2}\d"),
    "png": Listing(rb"\x89PNG", ".png"),
    "parquet": Listing(rb"PAR1[\0-\x1f]"),
    "octave": Listing(rb"(# Created by Octave[^\n]*\n)?# name: \w+\r?\n# type: "),
    "json": Listing(rb"(\xef\xbb\xbf)?\s*(\[\s*\{|\{\s*\n|\{[^\n]*\[\s*\{)"),
    "text": Listing(rb"", ".csv"),
}
UNCOMPRESSED = ("npy", "wav", "edf", "octave", "json", "text")
"""These spend a byte or more on each number."""
_UNREADABLE = {
    rb"\x80[\x02-\x05]": "a pickle, which is never opened. Use numpy.save",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook of the old .xls kind, or one with a password. Save it as .xlsx",
    rb"Octave-1-[LB]": "in Octave's binary format. Save it with -v7",
    rb"ID3[\x02-\x04]": "MP3. Convert it to WAV or FLAC",
    rb"OggS": "Ogg. Convert it to WAV or FLAC",
    rb".{4}ftyp": "MP4 or M4A. Convert it to WAV or FLAC",
    rb"TDS[mh]": "LabVIEW's TDMS. Export it as .lvm or CSV",
    rb"CDF[\x01\x02\x05]": "netCDF. Export it as CSV",
    rb"MDF {5}|UnFinMF": "ASAM MDF. Export it as CSV or .mat",
    rb"\d{6}[DRQM][ \0].{12}\x07|MS\x03": "miniSEED. Export it as CSV or WAV",
    rb"SIMPLE  =": "FITS. Export it as CSV",
    rb"ARROW1|FEA1": "Arrow or Feather. Save it as Parquet",
    rb"SQLite format 3": "an SQLite database. Export one table as CSV",
    rb"7z\xbc\xaf": "a 7z archive. Unpack it first",
    rb"Rar!\x1a": "a RAR archive. Unpack it first",
    rb".{257}ustar": "a tar archive. Unpack it first",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    rb"\x1f\x8b": "compressed with gzip once too often. Unpack it first",
    rb"%PDF-": "a PDF. Save its table as CSV",
    rb"\xff\xd8\xff|GIF8[79]a|RIFF.{4}WEBP": "a picture in JPEG, GIF or WebP. Save it as PNG",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "XML or HTML. Save its table as CSV",
}


def identify(path: Path) -> Format:
    with path.open("rb") as file:
        start = file.read(512)
    if not start:
        raise InvalidInputError("the file is empty")
    # A WFDB signal file is bare samples, and only its header beside it tells.
    if path.suffix in (".hea", ".dat") and path.with_suffix(".hea").is_file():
        return "wfdb"
    if names := [member.filename for member in members(path)]:
        return "xlsx" if "xl/workbook.xml" in names else "npz"
    for magic, what in _UNREADABLE.items():
        if re.match(magic, start, re.DOTALL):
            raise InvalidInputError(f"the file is {what}")
    return next(name for name, listing in FORMATS.items() if re.match(listing.magic, start, re.DOTALL))


def load(name: Format) -> ModuleType:
    """Only when it is needed, since a format's library may be heavy."""
    try:
        return import_module(f"{__name__}.{name}")
    except ModuleNotFoundError as error:
        raise InvalidInputError(
            f"the file is {name.upper()}, which needs another package: pip install {error.name}"
        ) from None
