"""Text: CSV and any other table, or a log."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.errors import InvalidInputError, quoted
from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals
from core.files.framing import Outline
from core.files.streams import csv_head, csv_rows
from core.files.text import complex_tables, doubts, logs
from core.files.text.cells import Cell
from core.files.text.counting import check_cells
from core.files.text.layout import Layout, Lines, find_layout
from core.files.text.lines import joined_across_quotes, read_lines, sample_of, whole_lines
from core.files.text.preamble import stated_rate
from core.files.text.table import Table, read_rows
from core.files.text.tidying import tidied

_SETTINGS_BESIDE_ROWS = 20
_SPARE_LINES = 1 << 20
"""Besides a matrix's rows. A sheet has no more, so a note at its very foot still passes."""
_BRACKETS = re.compile(r"^\s*\[+(?=[\s\d.+-]|$)|(?<=[\d. ])\]+[,;]?\s*$")


def read_signals(path: Path, hints: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    check_cells(path, most_numbers, most_numbers)
    notes: list[str] = []
    with closing(read_lines(path, hints.progress)) as all_lines:
        lines = tidied(joined_across_quotes(whole_lines(all_lines, path, notes)))
        sample = sample_of(lines)
        signals = _read(sample, chain(sample, lines), hints, most_numbers)
    return replace(signals, notes=(*signals.notes, *notes))


def _read(sample: Lines, lines: Iterator[tuple[int, str]], hints: Hints, most_numbers: int) -> Signals:
    if not hints.wanted:
        doubts.refuse_other_bases(sample)
    try:
        layout = find_layout(sample, hints.decimal, hints.delimiter, hints.first_line)
    except InvalidInputError as error:
        doubts.refuse_complex(sample)
        if error.field or not logs.is_log(sample, None):
            raise
        return logs.read_log(sample, lines, hints)
    texts = doubts.texts_in(sample, layout)
    if not hints.wanted:
        doubts.refuse_complex(sample)
    is_labelled = (not layout.headers and doubts.has_labels(sample)) or any(
        cells[0] == "->" for cells in texts.values()
    )
    tags: list[str] = []
    if hints.rows != "all" and (found := doubts.interleaved_by(sample, layout)):
        at, tags, is_named = found
        if hints.rows is None and (is_labelled or not layout.headers):
            return logs.read_log(sample, lines, hints, words_name_rows=True)
        if hints.rows is not None or is_named:
            lines, tags = _only_rows_of(hints.rows, tags, at, layout, lines), []
            layout = replace(layout, kinds=[*layout.kinds[:at], Cell.TEXT, *layout.kinds[at + 1 :]])
    elif hints.rows not in (None, "all"):
        raise InvalidInputError("--rows is given, but no column takes turns among a few tags")
    # By its number, a column of a table stays what it always was.
    if (is_labelled and not (hints.wanted or "").isdecimal()) or logs.is_log(sample, layout):
        above = [line for number, line in sample if number < layout.first_line]
        return replace(logs.read_log(sample, lines, hints), sample_rate=stated_rate(above, layout.dialect))
    table = read_rows(layout, lines, most_numbers, hints.wrapped, _places_named(layout, hints.wanted))
    if not hints.first_line:
        doubts.refuse_numeric_preamble(table)
    # Beside the first rows, an oscilloscope may go on with its settings.
    above = [line for number, line in sample if number < layout.first_line + _SETTINGS_BESIDE_ROWS]
    unread = next(
        (
            cell
            for cells in texts.values()
            for cell in cells
            if len(set(cells)) > 1 and re.search(r"\d", cell)
        ),
        None,
    )
    notes = (*layout.doubts, *_passed_over(table, tags))
    notes += (f"Passed over a column of text, such as {quoted(unread)}.",) if unread else ()
    return Signals(
        _columns(table), sample_rate=stated_rate(above, layout.dialect), notes=notes, unread=unread
    )


def _places_named(layout: Layout, wanted: str | None) -> list[int]:
    name = (wanted or "").strip().casefold()
    named = [
        at for names in layout.headers for at, each in enumerate(names) if name and each.casefold() == name
    ]
    return named or [at for at in range(len(layout.kinds)) if name.removeprefix("#") == str(at + 1)]


def _only_rows_of(
    tag: str | None, tags: list[str], at: int, layout: Layout, lines: Iterator[tuple[int, str]]
) -> Iterator[tuple[int, str]]:
    if tag not in tags:
        raise InvalidInputError(
            f"the rows take turns among {quoted(', '.join(tags), 120)} in column {at + 1}; "
            "choose with --rows, or give --rows all"
        )
    for number, line in lines:
        cells = layout.dialect.split(line)
        if number < layout.first_line or len(cells) <= at or cells[at].strip() == tag:
            yield number, line


def _columns(table: Table) -> list[Column]:
    if len(table.values) == 1 and not table.layout.headers:  # all the samples on one line
        return [Column(1, table.values[0])]
    columns = [
        Column(at + 1, table.values[:, i], table.labels(i), flaw=table.flaws.get(at))
        for i, at in enumerate(table.positions)
    ]
    if table.moments and (moments := table.moments.finish()):
        at = table.layout.kinds.index(Cell.MOMENT)
        columns.append(
            Column(
                at + 1,
                moments[0],
                [name for row in table.layout.headers for name in row[at : at + 1] if name],
                moments[1],
            )
        )
    return columns


def _passed_over(table: Table, tags: list[str]) -> Iterator[str]:
    if table.blank_lines:
        yield f"Passed over {len(table.blank_lines)} empty lines, from line {table.blank_lines[0]}."
    if table.repeats:
        yield f"Passed over {len(table.repeats)} lines that repeat the header, from line {table.repeats[0]}."
    if table.footer:
        number, line = table.footer[0]
        yield f"Passed over the end of the file from line {number}, which is no row: {quoted(line)}"
    if tags:
        names = quoted(", ".join(tags))
        yield f"The rows take turns among {names}. If those are signals, choose one with --rows."


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    check_cells(path, limits.allowance + limits.entries, limits.m + _SPARE_LINES)
    with closing(read_lines(path)) as raw:
        # A matrix may be printed as nested lists, or with a semicolon after each row.
        lines = tidied((number, _BRACKETS.sub("", line)) for number, line in raw)
        sample = sample_of(lines)
        if complex_tables.has_complex_cells(sample):
            with closing(read_lines(path)) as again:
                return complex_tables.read_complex(again, limits)
        layout = find_layout(sample, hints.decimal, hints.delimiter, hints.first_line)
        if logs.is_log(sample, layout):
            raise InvalidInputError("the matrix has labels, brackets or units among its numbers")
        # A row and a column of indices may come on top of the limit.
        table = read_rows(layout, chain(sample, lines), limits.entries + limits.m)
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
    rate, axis, count = outline.sample_rate, outline.axis, len(samples)
    times = axis.spelt(count) if axis else (f"{index / (rate or 1):.12g}" for index in range(count))
    names = [axis.name if axis else "time_s" if rate else "index", *outline.names]
    path.write_bytes(csv_head(names) + csv_rows(times, samples.reshape(count, -1)))
