"""The numbers in a CSV or text file. Whatever is passed over is noted, and nothing is guessed at."""

import math
from array import array
from bisect import bisect
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError, TooLargeError, quoted
from core.files.text.cells import MOMENT, Cell, DecimalMark, Dialect, read_lines
from core.files.text.layout import COMMENT_MARKS, Layout, find_layout

_SAMPLED_LINES, _SAMPLED_CHARACTERS = 400, 1 << 18
_MOST_FOOTER_LINES = 20


@dataclass(frozen=True)
class Table:
    values: Floats
    """A column for each column of numbers in the file, with NaN where a value is missing."""
    positions: list[int]
    """Where each of those columns is in the file, from 0."""
    layout: Layout
    blank_lines: list[int]
    """Empty lines between rows."""
    footer: list[tuple[int, str]]
    """Lines after the table that are not part of it."""

    def labels(self, column: int) -> list[str]:
        """Its name, then its units or other names."""
        position = self.positions[column]
        return [names[position] for names in self.layout.headers if any(names[position : position + 1])]


def read_table(path: Path, decimal: DecimalMark | None = None, most_entries: float = math.inf) -> Table:
    with closing(read_lines(path)) as lines:
        sample = list(_sample(lines))
        layout = find_layout(sample, decimal)
        body = _Body(layout)
        for number, line in chain(sample, lines):
            # Under the name of a lone column, an empty line may be a missing value, and is worth a note.
            under_name = len(layout.kinds) == 1 and layout.headers and number == layout.first_line - 1
            if number >= layout.first_line or (under_name and not line.strip()):
                body.add(number, line)
            if len(body.values) > most_entries:
                raise TooLargeError(f"the table has more than the limit of {most_entries} entries")
    if not body.values:
        raise body.complaint or InvalidInputError("the file holds no rows of numbers")
    values, positions = body.columns()
    return Table(values, positions, layout, [n for n in body.blank_lines if n < body.last_line], body.footer)


def _sample(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    count = size = 0
    for number, line in lines:
        yield number, line
        count, size = count + bool(line.strip()), size + len(line)
        if count >= _SAMPLED_LINES or (size > _SAMPLED_CHARACTERS and count > 4):
            return


class _Body:
    """Gathers the rows. A line that is no row is an error, unless it proves to be part of a footer."""

    def __init__(self, layout: Layout) -> None:
        self._dialect, self._width, self._headers = layout.dialect, len(layout.kinds), layout.headers
        self.positions = [column for column, kind in enumerate(layout.kinds) if kind == Cell.NUMBER]
        self._moments = [column for column, kind in enumerate(layout.kinds) if kind == Cell.MOMENT]
        # A column that is empty in the sampled lines may be a signal with a dropout. Its numbers, by row:
        self._sparse: dict[int, dict[int, float]] = {
            at: {} for at, kind in enumerate(layout.kinds) if kind == Cell.MISSING
        }
        self.values = array("d")
        self.blank_lines: list[int] = []
        self.footer: list[tuple[int, str]] = []
        self.complaint: InvalidInputError | None = None
        self.last_line = 0

    def add(self, number: int, line: str) -> None:
        cells = self._dialect.split(line)
        if not line.strip(" \t\u00a0;,|") or (len(cells) > 1 and not any(map(str.strip, cells))):
            self.blank_lines.append(number)
            return
        try:
            row = self._read_row(number, cells)
        except InvalidInputError as error:
            self._pass_over(number, line, cells, error)
            return
        if self.complaint:
            raise self.complaint
        for at, found in self._sparse.items():
            if at < len(cells) and cells[at] and self._dialect.classify(cells[at]) == Cell.NUMBER:
                found[len(self.values) // len(row)] = _read_cell(self._dialect, number, at, cells[at])
        self.values.extend(row)
        self.last_line = number

    def columns(self) -> tuple[Floats, list[int]]:
        values, positions = np.frombuffer(self.values).reshape(-1, len(self.positions)), list(self.positions)
        for at, found in self._sparse.items():
            if found:
                place = bisect(positions, at)
                values = np.insert(values, place, np.nan, axis=1)
                values[list(found), place] = list(found.values())
                positions.insert(place, at)
        return values, positions

    def _pass_over(self, number: int, line: str, cells: list[str], error: InvalidInputError) -> None:
        if line.startswith("# name:"):
            raise InvalidInputError(f"line {number} starts a second Octave variable; save one, or use -v7")
        if line.lstrip().startswith(COMMENT_MARKS) or [cell.strip() for cell in cells] in self._headers:
            return
        self.complaint = self.complaint or error
        self.footer.append((number, line))
        if len(self.footer) > _MOST_FOOTER_LINES:
            raise self.complaint

    def _read_row(self, number: int, cells: list[str]) -> list[float]:
        if len(cells) <= self.positions[-1] or any(map(str.strip, cells[self._width :])):
            raise InvalidInputError(
                f"line {number} has {len(cells)} cells, but the other rows have {self._width}"
            )
        for cell in (cells[column] for column in self._moments if column < len(cells)):
            if not MOMENT.fullmatch(cell) and self._dialect.classify(cell) == Cell.TEXT:
                raise InvalidInputError(f"line {number} holds {quoted(cell.strip())} where a time should be")
        if self._dialect.decimal == "point":
            try:
                return [float(cells[column]) for column in self.positions]
            except ValueError:
                pass  # the slow way knows more spellings, and names the cell
        return [_read_cell(self._dialect, number, column, cells[column]) for column in self.positions]


def _read_cell(dialect: Dialect, line: int, column: int, cell: str) -> float:
    if (value := dialect.number(cell)) is None:
        raise InvalidInputError(
            f"line {line}, column {column + 1} holds {quoted(cell.strip())}, which is not a number"
        )
    return value
