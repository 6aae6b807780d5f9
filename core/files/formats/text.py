"""CSV, and any other table of text."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.errors import InvalidInputError, quoted
from core.files.columns import Column
from core.files.contents import Hints, Limits, Signals
from core.files.framing import Outline
from core.files.text.cells import Cell
from core.files.text.table import read_table

_FORMULA_STARTS = tuple("=+-@\t\r")


def read_signals(path: Path, hints: Hints) -> Signals:
    table, notes = read_table(path, hints.decimal), []
    if len(table.values) == 1 and not table.layout.headers:  # all the samples on one line
        columns = [Column(1, table.values[0])]
    else:
        places = enumerate(table.positions)
        columns = [Column(at + 1, table.values[:, i], table.labels(i)) for i, at in places]
    if table.blank_lines:
        notes.append(f"Passed over {len(table.blank_lines)} empty lines, from line {table.blank_lines[0]}.")
    if table.footer:
        number, line = table.footer[0]
        notes.append(f"Passed over the end of the file from line {number}, which is no row: {quoted(line)}")
    return Signals(columns, notes=tuple(notes))


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    # A row and a column of indices may come on top of the limit.
    table = read_table(path, hints.decimal, limits.entries + limits.m)
    for number, line in table.footer:
        if any(character.isdigit() for character in line):
            raise InvalidInputError(f"line {number} is not a whole row of the matrix: {quoted(line)}")
    named = [at for names in table.layout.headers[:1] for at, name in enumerate(names) if name]
    empty = [at for at, kind in enumerate(table.layout.kinds) if kind == Cell.MISSING and at in named]
    if holes := {*range(table.positions[0], table.positions[-1]), *empty} - set(table.positions):
        raise InvalidInputError(f"column {min(holes) + 1} of the matrix holds no numbers")
    first = table.values[:, 0]
    # A short run of 0, 1, 2 could be entries, unless the header leaves it without a name.
    fewest_rows = 2 if table.layout.headers and not table.labels(0) else 8
    is_index = len(first) >= fewest_rows and first[0] in (0, 1) and bool(np.all(np.diff(first) == 1))
    return table.values[:, 1:] if is_index and table.values.shape[1] > 1 else table.values


def write(path: Path, samples: Floats, outline: Outline) -> None:
    # A spreadsheet would run a name such as =SUM(…) as a formula.
    name, rate = "'" * outline.name.startswith(_FORMULA_STARTS) + outline.name, outline.sample_rate
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time_s" if rate else "index", name])
        for index, value in enumerate(samples.tolist()):
            writer.writerow([f"{index / rate:.12g}" if rate else index, "" if math.isnan(value) else value])
