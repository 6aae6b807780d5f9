"""Text as people save it: its encoding, how a line splits into cells, and what each cell is."""

import codecs
import csv
import math
import re
from collections.abc import Generator
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Literal, TypeAlias

from core.errors import InvalidInputError

DecimalMark: TypeAlias = Literal["point", "comma"]

_SNIFFED_BYTES = 1 << 16
_LONGEST_LINE = 1 << 26
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\0\x1a\ufeff\u200b\u200e\u200f]")
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_PLAIN_SPELLING = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019dD", "--   'ee")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_ACCOUNTING_MINUS = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_NUMBERS = {
    name: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
_MISSING = re.compile(r"|[-?]+|[+-]?(?:nan|inf|infinity)|#?n/?a|null|none|#[a-z/0]+[!?]", re.IGNORECASE)
MOMENT = re.compile(
    r"""[\['\s]* (?:[^\W\d]{2,9},?\s)?  # a weekday
    (?: \d+:\d\d | \d{1,4} ([-/.]) \w{1,3} \1 \d{1,4}
      | \d\d?\.?\s [^\W\d]{3,9}\.?\s \d{4} | [^\W\d]{3,9}\.?\s \d\d?,?\s (?:\d{4}|\d\d:\d\d) ).*""",
    re.VERBOSE,
)


class Cell(Enum):
    NUMBER = auto()
    MISSING = auto()
    MOMENT = auto()
    TEXT = auto()


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    """None for runs of white space."""
    decimal: DecimalMark

    def split(self, line: str) -> list[str]:
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True))
        except csv.Error:
            return [line]

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, and None for anything else that is no number."""
        text = cell.translate(_FULL_WIDTH).strip().lstrip("'=").strip('"')
        plain = text.translate(_PLAIN_SPELLING)
        if negative := _ACCOUNTING_MINUS.fullmatch(plain):
            plain = f"-{negative[1] or negative[2]}"
        if _NUMBERS[self.decimal].fullmatch(plain):
            group = "," if self.decimal == "point" else "."
            return float(re.sub(f"[{group} ']", "", plain).replace(",", "."))
        return math.nan if _MISSING.fullmatch(text) else None

    def classify(self, cell: str) -> Cell:
        if (value := self.number(cell)) is not None:
            return Cell.MISSING if math.isnan(value) else Cell.NUMBER
        return Cell.MOMENT if MOMENT.fullmatch(cell) else Cell.TEXT


def read_lines(path: Path) -> Generator[tuple[int, str], None, None]:
    """Each line with its number, from 1. A wrong guess of code page can spoil a name, but no number."""
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InvalidInputError(f"line {number} is longer than {_LONGEST_LINE} characters")
            if number <= 100 and len(_CONTROLS.findall(line)) > 2:
                raise InvalidInputError("the file is binary, but not .npy, .mat (version 5 to 7) or WAV")
            yield number, _INVISIBLE.sub("", line.rstrip("\n"))


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    for mark, encoding in _MARKED.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
