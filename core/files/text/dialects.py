"""Works out a table's delimiter and decimal mark from its first lines."""

import re
from collections.abc import Sequence

from core.errors import InvalidInputError, quoted
from core.files.text.cells import DELIMITERS, Cell, DecimalMark, Delimiter, Dialect

_DELIMITERS = ("\t", ";", "|", ",", None)
"""In order of preference. A comma that could be a decimal mark is one if another delimiter fits."""
_JUDGED_CHARACTERS = 4096
WORD = re.compile(r"[^\W\d_eE]")
_ONLY_DECIMAL = re.compile(r",0\d|^-0,")


def find_dialect(lines: list[str], decimal: DecimalMark | None, delimiter: Delimiter | None) -> Dialect:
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
    voters = [line for i, line in enumerate(lines) if i >= len(lines) // 2 or not WORD.search(line)]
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
        if count_cells(cells, Cell.NUMBER, dialect):
            total += 1 - count_cells(cells, Cell.TEXT, dialect) / len(cells)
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
    rows = [line.strip() for line in lines if count_cells(commas.split(line), Cell.NUMBER, commas)]
    pairs = [row for row in rows if "," in row and '"' not in row]
    # A capture may start or end in mid-line, so only a lone number between other rows counts.
    if not pairs or any("," not in row for row in rows[1:-1]) or any(map(_ONLY_DECIMAL.search, pairs)):
        return True
    names = [line for line in lines[:-1] if not count_cells(commas.split(line), Cell.NUMBER, commas)]
    if not names or "," in names[-1]:
        return False
    if all(re.search(r",\d$", row) for row in pairs):
        return True
    raise InvalidInputError(
        f"{quoted(pairs[-1])} could be one number or two; give decimal as comma or point", field="decimal"
    )


def count_cells(cells: list[str], kind: Cell, dialect: Dialect) -> int:
    return sum(dialect.classify(cell) == kind for cell in cells)
