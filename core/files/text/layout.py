"""Works out, from a text file's first lines, its dialect, where its table starts, and its column names."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from core.errors import InvalidInputError, quoted
from core.files.text.cells import Cell, DecimalMark, Delimiter, Dialect
from core.files.text.dialects import WORD, find_dialect
from core.files.text.headers import counts_the_columns, find_headers, may_be_names, numbers_the_channels
from core.files.text.lines import is_noise

Lines = Sequence[tuple[int, str]]

COMMENT_MARKS = ("#", "%", "//")
_QUALIFIED_NUMBER = re.compile(r"(?:[a-z.]+ |[<>~≈] ?)?[+-]?\d+[.,]?\d*(?: ?[^\d\s]{1,4})?")


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    kinds: list[Cell]
    """What each column mostly holds."""
    first_line: int
    headers: list[list[str]]
    """The rows of names and units just above the table, best for names first."""
    doubts: tuple[str, ...] = ()


def find_layout(
    lines: Lines,
    decimal: DecimalMark | None,
    delimiter: Delimiter | None = None,
    first_line: int | None = None,
) -> Layout:
    lines = [(number, line) for number, line in lines if line.strip()]
    plain = [
        line for at, line in lines if at >= (first_line or 0) and not line.lstrip().startswith(COMMENT_MARKS)
    ]
    dialect = find_dialect(plain, decimal, delimiter)
    rows = [(number, dialect.split(line)) for number, line in lines]
    kinds = _column_kinds([dialect.split(line) for line in plain], dialect)
    if Cell.NUMBER not in kinds:
        raise InvalidInputError(
            f"the file holds no column of numbers; it starts {quoted(lines[0][1] if lines else '')}"
        )
    if first_line:
        above = [cells for number, cells in rows if number < first_line and any(map(str.strip, cells))]
        return Layout(dialect, kinds, first_line, *find_headers(above, rows[-1][1], kinds, dialect))
    start = _first_row([cells for _, cells in rows], kinds, dialect)
    doubts = []
    if start + 1 < len(rows) and counts_the_columns(rows[start][1]):
        start += 1
    elif start == 0 and may_be_names(rows, dialect):
        doubts.append(
            f"Took line {rows[0][0]} for a header. If it holds samples, give --first-line {rows[0][0]}."
        )
        start += 1
    # A quoted nothing is how pandas writes NaN in a lone column.
    while len(kinds) == 1 and start > 0 and rows[start - 1][1] == [""]:
        start -= 1
    above = [cells for _, cells in rows[:start] if any(map(str.strip, cells))]
    # A spoilt first row must be reported, not passed over as a title or taken for names.
    if above and not doubts and _is_spoilt_data(above, kinds, dialect):
        start, above = start - 1, above[:-1]
    headers, more_doubts = find_headers(above, rows[start][1], kinds, dialect)
    kinds += [Cell.MISSING] * (
        max(map(len, headers), default=0) - len(kinds)
    )  # rows may leave off empty cells
    return Layout(dialect, kinds, rows[start][0], headers, (*doubts, *more_doubts))


def _column_kinds(rows: list[list[str]], dialect: Dialect) -> list[Cell]:
    """By a vote of the later rows, since a preamble may be long."""
    classified = [[dialect.classify(cell) for cell in cells] for cells in rows]
    voters = [row for row in classified[len(rows) // 2 :] if Cell.NUMBER in row]
    voters = voters or [row for row in classified if Cell.NUMBER in row]
    widths = Counter(map(len, voters))
    kinds = []
    for column in range(max(widths, key=lambda width: (widths[width], width), default=0)):
        votes = Counter(row[column] for row in voters if column < len(row) and row[column] != Cell.MISSING)
        is_empty = not votes or (set(votes) == {Cell.TEXT} and 4 * votes.total() < len(voters))
        kinds.append(Cell.MISSING if is_empty else max(Cell, key=votes.__getitem__))
    return kinds


def _count_fitting(found: Iterable[tuple[Cell, Cell]]) -> int:
    """How many cells are the number or the time that their column calls for."""
    return sum(cell == kind and kind in (Cell.NUMBER, Cell.MOMENT) for cell, kind in found)


def _is_data(cells: list[str], kinds: list[Cell], dialect: Dialect) -> bool:
    if not any(map(str.strip, cells)) or len(cells) <= max(
        i for i, k in enumerate(kinds) if k == Cell.NUMBER
    ):
        return False
    found = list(zip(map(dialect.classify, cells), kinds, strict=False))
    # Without a number or a time, it is a row of units such as "s, -", unless all it says is NaN.
    if not _count_fitting(found):
        return all(cell == Cell.MISSING for cell, _ in found) and any(map(WORD.search, cells))
    return all(cell in (kind, Cell.MISSING) or kind in (Cell.TEXT, Cell.MISSING) for cell, kind in found)


def _first_row(rows: list[list[str]], kinds: list[Cell], dialect: Dialect) -> int:
    """A setting such as "Version,2" looks like a row if the table leaves its first column empty."""
    start = None
    for index, cells in enumerate(rows):
        if not _is_data(cells, kinds, dialect):
            start = None
        elif kinds[0] != Cell.MISSING or dialect.classify(cells[0]) != Cell.TEXT:
            return index if start is None else start
        elif start is None:
            start = index
    return len(rows) - 1 if start is None else start


def _is_spoilt_data(above: list[list[str]], kinds: list[Cell], dialect: Dialect) -> bool:
    cells = above[-1]
    if len(cells) < len(kinds) or counts_the_columns(cells) or cells[0].lstrip().startswith(COMMENT_MARKS):
        return False
    if numbers_the_channels(cells) or is_noise("".join(cells)):
        return False
    fitting = _count_fitting(zip(map(dialect.classify, cells), kinds, strict=False))
    columns = kinds.count(Cell.NUMBER) + kinds.count(Cell.MOMENT)
    if columns == 1:  # "about 54.1" under a name
        return len(above) > 1 and bool(_QUALIFIED_NUMBER.fullmatch(cells[kinds.index(Cell.NUMBER)].strip()))
    return 2 * fitting >= columns and len(cells) == len(kinds)
