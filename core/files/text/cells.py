"""How a line of a table splits into cells, and what each cell is."""

import csv
import math
import re
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, TypeAlias

DecimalMark: TypeAlias = Literal["point", "comma"]
Delimiter: TypeAlias = Literal["comma", "semicolon", "tab", "space", "pipe", "none"]
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": None, "none": "\n"}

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
_MISSING = re.compile(r"|[-?]+|[+-]?(?:nan|inf|infinity)|#?n/?a|null|none|ovf|#[a-z/0]+[!?]", re.IGNORECASE)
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


def never_a_formula(name: str) -> str:
    """A spreadsheet would run a name such as =SUM(…)."""
    return "'" * name.startswith(tuple("=+-@\t\r")) + name
