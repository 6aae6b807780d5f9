"""Tables that read without an error, and yet may not be what they seem."""

import re
from collections import Counter

import numpy as np

from core.errors import InvalidInputError, quoted
from core.files.text.cells import Cell
from core.files.text.fields import parse
from core.files.text.interleaving import are_interleaved, is_tag_name
from core.files.text.layout import Layout, Lines
from core.files.text.logs import later_lines
from core.files.text.table import Table

_COMPLEX = re.compile(r"[\s(\"]*[+-]?[\d.]+(e[+-]?\d+)? ?[+-] ?[\d.]+(e[+-]?\d+)?[ij][\s)\"]*", re.IGNORECASE)
_HEXADECIMAL = re.compile(r"[\da-fA-F]+")
_MOST_COLUMNS = 32
_FAR = 1000


def _later_rows(sample: Lines, layout: Layout) -> list[list[str]]:
    rows = map(layout.dialect.split, later_lines(sample))
    return [cells for cells in rows if len(cells) >= len(layout.kinds)]


def texts_in(sample: Lines, layout: Layout) -> dict[int, list[str]]:
    """The later cells of each column that holds no numbers."""
    rows = _later_rows(sample, layout)
    places = [at for at, kind in enumerate(layout.kinds) if kind == Cell.TEXT and rows]
    return {at: [cells[at].strip() for cells in rows] for at in places}


def has_labels(sample: Lines) -> bool:
    later = later_lines(sample)[:8]
    return 2 * sum(
        any(each.is_marked for each in parse(line[:4096], "point").fields) for line in later
    ) > len(later)


def refuse_complex(sample: Lines) -> None:
    for line in later_lines(sample)[:3]:
        if cell := next(filter(_COMPLEX.fullmatch, re.split(r"[,;\t]|(?<=[ij)]) +", line[:4096])), None):
            raise InvalidInputError(
                f"{quoted(cell.strip())} is complex; save real and imaginary parts as columns"
            )


def refuse_other_bases(sample: Lines) -> None:
    """Words of one width would read as decimal numbers, with an exponent for each E and a unit for each F."""
    words = [
        word
        for _, line in sample[len(sample) // 2 :][:50]
        for word in re.split(r"[\s,;:]+", line[:4096])
        if word
    ]
    width, count = (Counter(map(len, words)).most_common(1) or [(0, 0)])[0]
    alike = [word for word in words if len(word) == width]
    if width < 2 or count < max(0.6 * len(words), 8) or not all(map(_HEXADECIMAL.fullmatch, alike)):
        return
    if width > 3 and not "".join(alike).strip("01") and len(set(alike)) > 2:
        raise InvalidInputError(
            f"words such as {quoted(alike[0])} are binary digits. `onebit decode` reads bits"
        )
    if len({letter for letter in "".join(alike).lower() if letter.isalpha()}) > 2:
        raise InvalidInputError(
            f"words such as {quoted(max(alike))} are hexadecimal. Save them as decimal numbers"
        )


def interleaved_by(sample: Lines, layout: Layout) -> tuple[int, list[str], bool] | None:
    """A column that says which signal each row is of: its place, its tags, and whether it is named so."""
    rows = _later_rows(sample, layout)
    for at, kind in enumerate(layout.kinds[:_MOST_COLUMNS]):
        is_named = len(layout.kinds) > 1 and any(
            is_tag_name(name) for names in layout.headers for name in names[at : at + 1]
        )
        tags = [cells[at].strip() for cells in rows]
        is_id = (
            is_named and kind == Cell.NUMBER and all(map(str.isdecimal, tags)) and at < len(layout.kinds) - 1
        )
        if (kind == Cell.TEXT or is_id) and are_interleaved(
            tags, loosely=is_named or (tags[:1] != [] and tags[0].endswith(":"))
        ):
            return at, sorted(set(tags)), is_named
    return None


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


taking_turns = interleaved_by  # as 0.2.0 named it
