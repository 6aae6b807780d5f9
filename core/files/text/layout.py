"""Works out, from a text file's first lines, its dialect, where its table starts, and its column names."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from core.errors import InvalidInputError, quoted
from core.files.text.cells import Cell, DecimalMark, Dialect

Lines = Sequence[tuple[int, str]]

COMMENT_MARKS = ("#", "%", "//")
_DELIMITERS = ("\t", ";", "|", ",", None)
"""In order of preference. A comma that could be a decimal mark is one if another delimiter fits."""
_JUDGED_CHARACTERS = 4096
_WORD = re.compile(r"[^\W\d_eE]")
_QUALIFIED_NUMBER = re.compile(r"(?:[a-z.]+ |[<>~≈] ?)?[+-]?\d+[.,]?\d*(?: ?[^\d\s]{1,4})?")
_ONLY_DECIMAL = re.compile(r",0\d|^-0,")
_UNIT = re.compile(r"[\[(].*[\])]|\S{0,2}")


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    kinds: list[Cell]
    """What each column mostly holds."""
    first_line: int
    headers: list[list[str]]
    """The rows of names and units just above the table, best for names first."""


def find_layout(lines: Lines, decimal: DecimalMark | None) -> Layout:
    lines = [(number, line) for number, line in lines if line.strip()]
    plain = [line for _, line in lines if not line.lstrip().startswith(COMMENT_MARKS)]
    dialect = _find_dialect(plain, decimal)
    rows = [(number, dialect.split(line)) for number, line in lines]
    kinds = _column_kinds([dialect.split(line) for line in plain], dialect)
    if Cell.NUMBER not in kinds:
        raise InvalidInputError(
            f"the file holds no column of numbers; it starts {quoted(lines[0][1] if lines else '')}"
        )
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells, kinds, dialect)), len(rows) - 1)
    if start + 1 < len(rows) and _counts_the_columns(rows[start][1]):
        start += 1
    # A quoted nothing is how pandas writes NaN in a lone column.
    while len(kinds) == 1 and start > 0 and rows[start - 1][1] == [""]:
        start -= 1
    above = [cells for _, cells in rows[:start] if any(map(str.strip, cells))]
    # A spoilt first row must be reported, not passed over as a title or taken for names.
    if above and _is_spoilt_data(above, kinds, dialect):
        start, above = start - 1, above[:-1]
    return Layout(dialect, kinds, rows[start][0], _headers(above, kinds, dialect))


def _find_dialect(lines: list[str], decimal: DecimalMark | None) -> Dialect:
    marks: tuple[DecimalMark, ...] = (decimal,) if decimal else ("point", "comma")
    lines = [line[:_JUDGED_CHARACTERS] for line in lines]
    dialects = [Dialect(delimiter, mark) for delimiter in _DELIMITERS for mark in marks]
    if decimal == "comma":  # the user says that an unquoted comma is no delimiter
        dialects = [each for each in dialects if each.delimiter != "," or any('"' in line for line in lines)]
    # A header such as "Channel 1" would vote for white space, so early lines with words have no say.
    voters = [line for i, line in enumerate(lines) if i >= len(lines) // 2 or not _WORD.search(line)]
    fits = {dialect: _fit(voters, dialect) for dialect in dialects}
    best = max(dialects, key=fits.__getitem__)
    rivals = [dialect for dialect in dialects if fits[dialect] == fits[best] > 0]
    return _settle(best, rivals, lines) if decimal is None else best


def _fit(lines: list[str], dialect: Dialect) -> float:
    """How many lines read as numbers, each counted by the share of its cells that are understood."""
    total = 0.0
    for line in lines:
        cells = dialect.split(line)
        if _count(cells, Cell.NUMBER, dialect):
            total += 1 - _count(cells, Cell.TEXT, dialect) / len(cells)
    return round(total, 6)


def _settle(best: Dialect, rivals: list[Dialect], lines: list[str]) -> Dialect:
    """Choose among dialects that fit equally well, or refuse if they read different numbers."""
    commas = Dialect(",", "point")
    one_column = not any(len(best.split(line)) > 1 for line in lines[-3:])
    if commas in rivals and one_column and not _commas_are_decimal(lines):
        return commas
    other = Dialect(best.delimiter, "comma")
    if best.decimal == "point" and other in rivals:
        cells = (cell for line in lines for cell in best.split(line))
        doubtful = (c for c in cells if best.classify(c) == Cell.NUMBER and best.number(c) != other.number(c))
        # A point is taken as a decimal mark, except beside semicolons, which hint at the opposite.
        if cell := next((c for c in doubtful if "," in c or best.delimiter == ";"), None):
            raise InvalidInputError(
                f"{quoted(cell.strip())} could be {best.number(cell):g} or {other.number(cell):g}; "
                "give decimal as point or comma",
                field="decimal",
            )
    return best


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether lines such as "0,979" hold one number, or two."""
    commas = Dialect(",", "point")
    rows = [line.strip() for line in lines if _count(commas.split(line), Cell.NUMBER, commas)]
    pairs = [row for row in rows if "," in row and '"' not in row]
    # A capture may start or end in mid-line, so only a lone number between other rows counts.
    if not pairs or any("," not in row for row in rows[1:-1]) or any(map(_ONLY_DECIMAL.search, pairs)):
        return True
    names = [line for line in lines[:-1] if not _count(commas.split(line), Cell.NUMBER, commas)]
    if not names or "," in names[-1]:
        return False
    if all(re.search(r",\d$", row) for row in pairs):
        return True
    raise InvalidInputError(
        f"{quoted(pairs[-1])} could be one number or two; give decimal as comma or point", field="decimal"
    )


def _count(cells: list[str], kind: Cell, dialect: Dialect) -> int:
    return sum(dialect.classify(cell) == kind for cell in cells)


def _column_kinds(rows: list[list[str]], dialect: Dialect) -> list[Cell]:
    """By a vote of the later rows, since a preamble may be long."""
    classified = [[dialect.classify(cell) for cell in cells] for cells in rows]
    voters = [row for row in classified[len(rows) // 2 :] if Cell.NUMBER in row]
    voters = voters or [row for row in classified if Cell.NUMBER in row]
    widths = Counter(map(len, voters))
    kinds = []
    for column in range(max(widths, key=lambda width: (widths[width], width), default=0)):
        votes = Counter(row[column] for row in voters if column < len(row) and row[column] != Cell.MISSING)
        kinds.append(max(Cell, key=votes.__getitem__) if votes else Cell.MISSING)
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
        return all(cell == Cell.MISSING for cell, _ in found) and any(map(_WORD.search, cells))
    return all(cell in (kind, Cell.MISSING) or kind in (Cell.TEXT, Cell.MISSING) for cell, kind in found)


def _is_spoilt_data(above: list[list[str]], kinds: list[Cell], dialect: Dialect) -> bool:
    cells = above[-1]
    if len(cells) < len(kinds) or _counts_the_columns(cells) or cells[0].lstrip().startswith(COMMENT_MARKS):
        return False
    fitting = _count_fitting(zip(map(dialect.classify, cells), kinds, strict=False))
    columns = kinds.count(Cell.NUMBER) + kinds.count(Cell.MOMENT)
    if columns == 1:  # "about 54.1" under a name
        return len(above) > 1 and bool(_QUALIFIED_NUMBER.fullmatch(cells[kinds.index(Cell.NUMBER)].strip()))
    return 2 * fitting >= columns and len(cells) == len(kinds)


def _counts_the_columns(cells: list[str]) -> bool:
    """The header that pandas writes for columns without names: 0, 1, 2, … after a blank for the index."""
    names = [cell.strip() for cell in cells]
    if has_index := names[0] == "":
        del names[0]
    return len(names) >= (1 if has_index else 3) and names == [str(i) for i in range(len(names))]


def _headers(above: list[list[str]], kinds: list[Cell], dialect: Dialect) -> list[list[str]]:
    numeric = [column for column, kind in enumerate(kinds) if kind == Cell.NUMBER]
    headers: list[list[str]] = []
    for cells in reversed(above[-3:]):
        names = [cell.strip().lstrip("#%/").strip() for cell in cells]
        if dialect.delimiter is None and not names[0]:
            del names[0]
        if len(names) == len(kinds) - 1 > 0 and not headers:  # R leaves the index column without a cell
            names.insert(0, "")
        own = [names[column] if column < len(names) else "" for column in numeric]
        if (
            "" in own[1:]
            or not any(own)
            or (_count(own, Cell.NUMBER, dialect) and not _counts_the_columns(cells))
        ):
            break
        headers.append(names)

    def is_units(names: list[str]) -> bool:
        own = [names[column] for column in numeric]
        return len(set(own)) < len(own) or all(map(_UNIT.fullmatch, own))

    # Rigol's preamble has a row of two different words above a header that repeats itself.
    return sorted(headers, key=is_units) if len(headers) == 2 else headers
