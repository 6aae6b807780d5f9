"""The numbers in a CSV or text file. Whatever is passed over is noted, and nothing is guessed at."""

import math
import re
from array import array
from bisect import bisect_left
from collections.abc import Collection, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError, TooLargeError, quoted
from core.files.text.cells import MOMENT, Cell, DecimalMark
from core.files.text.fields import unit_in
from core.files.text.layout import COMMENT_MARKS, Layout, find_layout
from core.files.text.lines import read_lines, sample_of
from core.files.text.moments import Moments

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
    moments: Moments | None = None
    """Of the columns of dates and times, which are read as one."""
    repeats: list[int] = field(default_factory=list)
    """Lines in mid-table where the header comes again."""
    flaws: dict[int, str] = field(default_factory=dict)
    """By position, the first cell of a column that could not be read, and stands as NaN."""

    def labels(self, column: int) -> list[str]:
        """Its name, then its units or other names."""
        position = self.positions[column]
        return [names[position] for names in self.layout.headers if any(names[position : position + 1])]


def read_table(path: Path, decimal: DecimalMark | None = None, most_entries: float = math.inf) -> Table:
    with closing(read_lines(path)) as lines:
        sample = sample_of(lines)
        return read_rows(find_layout(sample, decimal), chain(sample, lines), most_entries)


def read_rows(
    layout: Layout,
    lines: Iterable[tuple[int, str]],
    most_entries: float = math.inf,
    ragged: bool = False,
    needed: Collection[int] = (),
) -> Table:
    """If `ragged`, a row may be short of cells. A bad cell outside `needed` is only a flaw."""
    body = _Body(layout, ragged, needed)
    for number, line in lines:
        # Under the name of a lone column, an empty line may be a missing value, and is worth a note.
        under_name = len(layout.kinds) == 1 and layout.headers and number == layout.first_line - 1
        if number >= layout.first_line or (under_name and not line.strip()):
            body.add(number, line)
        else:
            body.preamble.add(_first_word(layout.dialect.split(line)))
        _check_entries(len(body.values), most_entries)
    if not body.values:
        raise body.complaint or InvalidInputError("the file holds no rows of numbers")
    values, positions = body.columns(most_entries)
    blank_lines = [number for number in body.blank_lines if number < body.last_line]
    return Table(values, positions, layout, blank_lines, body.footer, body.moments, body.repeats, body.flaws)


def _check_entries(count: int, most: float) -> None:
    if count > most:
        raise TooLargeError(f"the table has more than the limit of {most} entries")


def _first_word(cells: list[str]) -> str | None:
    return cells[0].strip() if cells and re.match(r"\W*[^\W\d]\w", cells[0]) else None


class _Body:
    """Gathers the rows. A line that is no row is an error, unless it proves to be part of a footer."""

    def __init__(self, layout: Layout, ragged: bool, needed: Collection[int]) -> None:
        self._ragged, self._first_line, self._needed = ragged, layout.first_line, needed
        self.flaws: dict[int, str] = {}
        self._dialect, self._width, self._headers = layout.dialect, len(layout.kinds), layout.headers
        self.positions = [column for column, kind in enumerate(layout.kinds) if kind == Cell.NUMBER]
        self._moments = [column for column, kind in enumerate(layout.kinds) if kind == Cell.MOMENT]
        # A date and its time may stand in two columns, with AM or PM in a third.
        self._stamp = [at for at in self._moments[:2] if at - self._moments[0] < 2]
        if self._stamp and layout.dialect.delimiter is None:
            self._stamp += [at for at in [self._stamp[-1] + 1] if layout.kinds[at : at + 1] == [Cell.TEXT]]
        # A column that is empty in the sampled lines may be a signal with a dropout. Its numbers, by row:
        self._sparse: dict[int, dict[int, float]] = {
            at: {} for at, kind in enumerate(layout.kinds) if kind == Cell.MISSING
        }
        self.values = array("d")
        self.blank_lines: list[int] = []
        self.footer: list[tuple[int, str]] = []
        self.complaint: InvalidInputError | None = None
        self.last_line = 0
        self._units: list[tuple[int, int, str]] | None = None
        self.moments = Moments() if self._moments else None
        self.preamble: set[str | None] = set()
        self.repeats: list[int] = []

    def add(self, number: int, line: str) -> None:
        cells = self._dialect.split(line)
        if not line.strip(" \t\u00a0;,|") or (len(cells) > 1 and not any(map(str.strip, cells))):
            self.blank_lines.append(number)
            return
        if 0 in self._sparse and cells[0] and (_first_word(cells) or "") in self.preamble:
            self.repeats.append(number)
            return
        if self._ragged or (self._headers and self._needed and len(cells) > max(self._needed)):
            cells += [""] * (self._width - len(cells))
        try:
            row = self._read_row(number, cells)
        except InvalidInputError as error:
            self._pass_over(number, line, cells, error)
            return
        if self.complaint and self.last_line - self._first_line < _MOST_FOOTER_LINES and not self._headers:
            raise InvalidInputError(
                f"{self.complaint.detail}. If the samples start later, give --first-line {number}"
            )
        if self.complaint:
            raise self.complaint
        if self._units is None:
            self._units = self._find_units(cells)
        for index, at, unit in self._units:
            if at < len(cells) and cells[at] != unit:
                row[index] = _convert(row[index], cells[at], unit, number)
        for at, found in self._sparse.items():
            if at < len(cells) and cells[at] and self._dialect.classify(cells[at]) == Cell.NUMBER:
                found[len(self.values) // len(row)] = self._read_cell(number, at, cells)
        self.values.extend(row)
        if self.moments:
            self.moments.add(" ".join(cells[at] for at in self._stamp if at < len(cells)))
        self.last_line = number

    def columns(self, most_entries: float) -> tuple[Floats, list[int]]:
        dense = np.frombuffer(self.values).reshape(-1, len(self.positions))
        if not (sparse := {at: found for at, found in self._sparse.items() if found}):
            return dense, self.positions
        positions = sorted([*self.positions, *sparse])
        _check_entries(len(dense) * len(positions), most_entries)
        values = np.full((len(dense), len(positions)), np.nan)
        values[:, np.searchsorted(positions, self.positions)] = dense
        for at, found in sparse.items():
            values[list(found), bisect_left(positions, at)] = list(found.values())
        return values, positions

    def _find_units(self, cells: list[str]) -> list[tuple[int, int, str]]:
        """A meter that changes its range writes the unit in the cell after each number."""
        beside = [(index, at + 1) for index, at in enumerate(self.positions) if at + 1 < len(cells)]
        return [(index, at, cells[at]) for index, at in beside if len(cells[at]) < 9 and unit_in(cells[at])]

    def _pass_over(self, number: int, line: str, cells: list[str], error: InvalidInputError) -> None:
        if line.lstrip().startswith(COMMENT_MARKS):
            return
        if [cell.strip() for cell in cells] in self._headers or (_first_word(cells) or "") in self.preamble:
            self.repeats.append(number)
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
        return [self._read_cell(number, column, cells) for column in self.positions]

    def _read_cell(self, line: int, column: int, cells: list[str]) -> float:
        if (value := self._dialect.number(cells[column])) is not None:
            return value
        flaw = (
            f"line {line}, column {column + 1} holds {quoted(cells[column].strip())}, which is not a number"
        )
        if not self._needed or column in self._needed or column == 0:  # a word in front starts a footer
            raise InvalidInputError(flaw)
        self.flaws.setdefault(column, flaw)
        return math.nan


def _convert(value: float, unit: str, usual: str, line: int) -> float:
    """A lone letter may as well be a flag, so only a change of prefix or of a clear unit counts."""
    found, wanted = unit_in(unit), unit_in(usual)
    if not found or not wanted:
        return value
    if found[0] == wanted[0]:
        return float(f"{value * found[1] / wanted[1]:.15g}")
    if max(len(unit.strip()), len(usual.strip())) > 1:
        raise InvalidInputError(f"line {line} is in {unit.strip()}, where the others are in {usual.strip()}")
    return value
