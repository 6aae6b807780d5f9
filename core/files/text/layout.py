"""Works out, from a text file's first lines, its dialect, where its table starts, and its column names."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from core.errors import InvalidInputError, quoted
from core.files.columns import is_clock_name
from core.files.text.cells import DELIMITERS, Cell, DecimalMark, Delimiter, Dialect
from core.files.text.lines import is_noise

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
    dialect = _find_dialect(plain, decimal, delimiter)
    rows = [(number, dialect.split(line)) for number, line in lines]
    kinds = _column_kinds([dialect.split(line) for line in plain], dialect)
    if Cell.NUMBER not in kinds:
        raise InvalidInputError(
            f"the file holds no column of numbers; it starts {quoted(lines[0][1] if lines else '')}"
        )
    if first_line:
        above = [cells for number, cells in rows if number < first_line and any(map(str.strip, cells))]
        return Layout(dialect, kinds, first_line, *_headers(above, rows[-1][1], kinds, dialect))
    start = _first_row([cells for _, cells in rows], kinds, dialect)
    doubts = []
    if start + 1 < len(rows) and _counts_the_columns(rows[start][1]):
        start += 1
    elif start == 0 and _may_be_names(rows, dialect):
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
    headers, more_doubts = _headers(above, rows[start][1], kinds, dialect)
    return Layout(dialect, kinds, rows[start][0], headers, (*doubts, *more_doubts))


def _find_dialect(lines: list[str], decimal: DecimalMark | None, delimiter: Delimiter | None) -> Dialect:
    marks: tuple[DecimalMark, ...] = (decimal,) if decimal else ("point", "comma")
    lines = [line[:_JUDGED_CHARACTERS] for line in lines]
    dialects = [
        Dialect(each, mark)
        for each in ([DELIMITERS[delimiter]] if delimiter else _likely_delimiters(lines))
        for mark in marks
    ]
    if decimal == "comma" and not delimiter:  # the user says that an unquoted comma is no delimiter
        dialects = [each for each in dialects if each.delimiter != "," or any('"' in line for line in lines)]
    # A header such as "Channel 1" would vote for white space, so early lines with words have no say.
    voters = [line for i, line in enumerate(lines) if i >= len(lines) // 2 or not _WORD.search(line)]
    fits = {dialect: _fit(voters, dialect) for dialect in dialects}
    best = max(dialects, key=fits.__getitem__)
    rivals = [dialect for dialect in dialects if fits[dialect] == fits[best] > 0]
    # In a lone column, a space within every number is no thousands mark: those come and go with the size.
    spaced = Dialect(None, best.decimal)
    later = lines[len(lines) // 2 : -1] or lines
    if spaced in rivals and all(len(best.split(line)) == 1 and " " in line.strip() for line in later):
        return spaced
    return _settle(best, rivals, lines) if decimal is None else best


def _likely_delimiters(lines: list[str]) -> Sequence[str | None]:
    """One that parts the names and every row alike beats the spaces and commas inside their cells."""
    for delimiter in "\t;|":
        counts = {line.strip().strip(delimiter).count(delimiter) for line in lines[len(lines) // 2 : -1]}
        names = (line for line in lines[:-1] if not re.search(r"(?<![^\W\d])\d", line))
        if len(counts) == 1 and counts != {0} and any(line.count(delimiter) in counts for line in names):
            return [delimiter]
    return _DELIMITERS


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
        doubtful = (
            c
            for c in cells
            if best.classify(c) == Cell.NUMBER and other.number(c) not in (None, best.number(c))
        )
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
        return all(cell == Cell.MISSING for cell, _ in found) and any(map(_WORD.search, cells))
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
    if len(cells) < len(kinds) or _counts_the_columns(cells) or cells[0].lstrip().startswith(COMMENT_MARKS):
        return False
    if _numbers_the_channels(cells) or is_noise("".join(cells)):
        return False
    fitting = _count_fitting(zip(map(dialect.classify, cells), kinds, strict=False))
    columns = kinds.count(Cell.NUMBER) + kinds.count(Cell.MOMENT)
    if columns == 1:  # "about 54.1" under a name
        return len(above) > 1 and bool(_QUALIFIED_NUMBER.fullmatch(cells[kinds.index(Cell.NUMBER)].strip()))
    return 2 * fitting >= columns and len(cells) == len(kinds)


def _may_be_names(rows: list[tuple[int, list[str]]], dialect: Dialect) -> bool:
    """A bare 0,1 above rows that all have decimals, unless its 0 starts a column of times."""
    later = [cells for _, cells in rows[1:20] if len(cells) == 2]
    if [cell.strip() for cell in rows[0][1]] != ["0", "1"] or len(later) < 4:
        return False
    firsts = [dialect.number(cells[0]) or 0.0 for cells in later]
    is_time = firsts == sorted(firsts) and abs(firsts[1] - 2 * firsts[0]) < firsts[0] / 2
    return not is_time and not any(cell.strip().lstrip("-").isdigit() for cells in later for cell in cells)


def _numbers_the_channels(cells: list[str]) -> bool:
    """As in "x-axis,1,2", or "wavelength,400,410"."""
    names = [cell.strip() for cell in cells[1:]]
    if (
        not names
        or not re.fullmatch(r"[^\d]*[^\W\d]{1}[^\d]*", cells[0])
        or not all(map(str.isdecimal, names))
    ):
        return False
    return all(int(first) < int(second) for first, second in pairwise(names)) and (
        len(names) > 2 or int(names[-1]) <= 4
    )


def _counts_the_columns(cells: list[str]) -> bool:
    """The header that pandas writes for columns without names: 0, 1, 2, … after a blank for the index."""
    names = [cell.strip() for cell in cells]
    if has_index := names[0] == "":
        del names[0]
    return len(names) >= (1 if has_index else 3) and names == [str(i) for i in range(len(names))]


def _headers(
    above: list[list[str]], row: list[str], kinds: list[Cell], dialect: Dialect
) -> tuple[list[list[str]], tuple[str, ...]]:
    """The names, and a doubt if there are some that cannot be matched to their columns."""
    numeric = [column for column, kind in enumerate(kinds) if kind == Cell.NUMBER]
    headers: list[list[str]] = []
    width = len(row) - (not row[-1].strip())  # a delimiter that ends each row starts no column
    for cells in reversed(above[-3:]):
        names = [cell.strip().lstrip("#%/").strip().strip("'") for cell in cells]
        if dialect.delimiter is None and not names[0]:
            del names[0]
        if is_noise("".join(names)):
            break
        if len(names) == width - 1 > 0 and not headers and names[-1]:
            if kinds[0] == Cell.TEXT or (row[0].strip() in ("0", "1") and not is_clock_name(names[0])):
                names.insert(0, "")  # R leaves the index column without a cell
            elif len(names) > 1 and not is_clock_name(names[0]):
                return [], (
                    f"Passed over {quoted(', '.join(names))}, which has a name too few for the columns.",
                )
        own = [names[column] if column < len(names) else "" for column in numeric]
        if (
            ("" in own[1:] and not (len(names) == width - 1 > 1 and is_clock_name(names[0])))
            or not any(own)
            or (
                _count(own, Cell.NUMBER, dialect)
                and not (_counts_the_columns(cells) or _numbers_the_channels(cells))
            )
        ):
            break
        headers.append(names)

    def is_units(names: list[str]) -> bool:
        own = [names[column] for column in numeric if column < len(names)]
        return len(set(own)) < len(own) or all(map(_UNIT.fullmatch, own))

    # Rigol's preamble has a row of two different words above a header that repeats itself.
    if len(headers) == 3 and is_clock_name(headers[2][0]):  # a logger's names, units and kinds of average
        return headers[::-1], ()
    return sorted(headers, key=is_units) if len(headers) == 2 else headers, ()
