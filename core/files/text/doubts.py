"""Tables that read without an error, and yet may not be what they seem."""

import re
from itertools import pairwise

import numpy as np

from core.errors import InvalidInputError, quoted
from core.files.text.cells import Cell
from core.files.text.layout import Layout, Lines
from core.files.text.logs import later_lines
from core.files.text.table import Table

_COMPLEX = re.compile(r"[\s(\"]*[+-]?[\d.]+(e[+-]?\d+)? ?[+-] ?[\d.]+(e[+-]?\d+)?[ij][\s)\"]*", re.IGNORECASE)
_MOST_TAKING_TURNS = 16
_FAR = 1000


def texts_in(sample: Lines, layout: Layout) -> dict[int, list[str]]:
    """The later cells of each column that holds no numbers."""
    rows = [
        cells for line in later_lines(sample) if len(cells := layout.dialect.split(line)) >= len(layout.kinds)
    ]
    places = [at for at, kind in enumerate(layout.kinds) if kind == Cell.TEXT and rows]
    return {at: [cells[at].strip() for cells in rows] for at in places}


def refuse_complex(sample: Lines) -> None:
    for line in later_lines(sample)[:3]:
        if cell := next(filter(_COMPLEX.fullmatch, re.split(r"[,;\t]|(?<=[ij)]) +", line[:4096])), None):
            raise InvalidInputError(
                f"{quoted(cell.strip())} is complex; save real and imaginary parts as columns"
            )


def taking_turns(texts: dict[int, list[str]]) -> list[str]:
    """The names in a column that cycles through a few, as when each row is one of several signals."""
    for cells in texts.values():
        names = list(dict.fromkeys(cells))
        changes = sum(first != second for first, second in pairwise(cells))
        if 1 < len(names) <= min(_MOST_TAKING_TURNS, len(cells) / 2) and changes > 0.75 * (len(cells) - 1):
            return [name.rstrip(":=") for name in names]
    return []


def refuse_numeric_preamble(table: Table) -> None:
    """Some devices start a bare column with its Unix time, and then its sample rate."""
    first, rest = table.values[0, 0], table.values[2:, 0]
    rest = rest[np.isfinite(rest)]
    if table.layout.headers or len(rest) < 8 or not 1e9 < first < 1e13:
        return
    if first > _FAR * np.abs(rest).max():
        line = table.layout.first_line
        raise InvalidInputError(
            f"line {line} holds {first:.12g}, which looks like a start time and not a sample. Give "
            f"--first-line {line + 1}; or if the next line is the sample rate, {line + 2} and --rate"
        )
