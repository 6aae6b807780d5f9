"""Excel's .xlsx. A sheet is written out as text, so that titles, units and dates follow one set of rules."""

import csv
import tempfile
import warnings
from bisect import bisect
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice, pairwise
from pathlib import Path
from typing import IO, Any

import openpyxl
import orjson
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, blaming, check_count
from core.files.formats import text
from core.files.packing import check_size, members

_SAMPLED_ROWS = 200
_XML_FOR_ANY_FILE, _XML_A_BYTE = 1 << 23, 100
"""Each row and cell states its place, so even an empty sheet packs only about fortyfold."""
_WIDEST_GAP = 26
"""A run of more empty columns, as before a stray cell, is written as one."""


def read_signals(path: Path, hints: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with _as_text(path, hints.sheet, most_numbers) as (table, kept):
        signals = text.read_signals(table, _for_text(hints), most_numbers)
    if not kept or kept[-1] == len(kept):
        return signals
    numbers = dict(enumerate(kept, 1))
    columns = [replace(each, number=numbers.get(each.number, each.number)) for each in signals.columns]
    return replace(signals, columns=columns)


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    with _as_text(path, hints.sheet, limits.allowance) as (table, _):
        return text.read_matrix(table, _for_text(hints), limits)


def _for_text(hints: Hints) -> Hints:
    return hints._replace(delimiter="tab", decimal=hints.decimal or "point")


@contextmanager
def _as_text(path: Path, wanted: str | None, most: int) -> Iterator[tuple[Path, list[int]]]:
    """Also gives the sheet's number for each of the text's columns."""
    most_xml = max(_XML_A_BYTE * path.stat().st_size, _XML_FOR_ANY_FILE)
    check_size(sum(member.file_size for member in members(path)), most_xml)
    with tempfile.TemporaryDirectory(prefix="onebit-") as folder, Path(folder, "rows").open("w+b") as rows:
        with (
            blaming(".xlsx"),
            warnings.catch_warnings(action="ignore"),
            path.open("rb") as source,
            closing(openpyxl.load_workbook(source, read_only=True, data_only=True)) as book,
        ):
            kept = _gather(_choose(book.worksheets, wanted), rows, most)
        _write(rows, kept, table := Path(folder, "sheet"))
        yield table, kept


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is None:
        found = [sheet for sheet in sheets if _has_numbers(sheet)] or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    if len(found) != 1:
        names = ", ".join(quoted(sheet.title) for sheet in (found or sheets)[:10])
        raise InvalidInputError(
            f"choose a sheet with --sheet, or for a matrix with variable: {names}", field="variable"
        )
    return found[0]


def _stored_rows(sheet: Any, last: int) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """Each row's number, and only the cells that the file stores."""
    sheet.reset_dimensions()  # some writers state them wrongly
    # openpyxl fills each row out to its last cell, which may be the 16,384th, and has no option not to.
    sheet._get_row = lambda cells, *_: cells
    return ((number, cells) for number, cells in enumerate(islice(sheet.iter_rows(), last), 1) if cells)


def _has_numbers(sheet: Any) -> bool:
    rows = _stored_rows(sheet, _SAMPLED_ROWS)
    return any(type(cell["value"]) in (int, float) for _, cells in rows for cell in cells)


def _gather(sheet: Any, rows: IO[bytes], most: int) -> list[int]:
    """Sets the rows that hold something aside, a line of JSON each. Returns the columns to write."""
    used: set[int] = set()
    count = size = 0
    for number, cells in _stored_rows(sheet, most):
        if filled := [(cell["column"], _spell(cell["value"])) for cell in cells if cell["value"] is not None]:
            used.update(column for column, _ in filled)
            count += 1
            size += rows.write(orjson.dumps([number, cells[-1]["column"], filled]) + b"\n")
        check_size(size, 8 * most)  # a long text may be stored once, and shown in every row
    kept: list[int] = []
    for before, column in pairwise([0, *sorted(used)]):
        kept += range(before + 1, column + 1) if column - before <= _WIDEST_GAP else (before + 1, column)
    what = f"the sheet's {count} rows reach to column {max(used, default=0)}, and so have room for"
    check_count(count * len(kept), most, what)
    return kept


def _write(rows: IO[bytes], kept: list[int], target: Path) -> None:
    """An empty cell is not stored, so short rows are filled out. Empty rows at the end are left off."""
    places, width, previous = {column: at for at, column in enumerate(kept)}, 0, 0
    rows.seek(0)
    with target.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        for number, last_column, filled in map(orjson.loads, rows):
            row = [""] * (width := max(width, bisect(kept, max(last_column, max(filled)[0]))))
            for column, cell in filled:
                row[places[column]] = cell
            file.write("\n" * (number - previous - 1))
            writer.writerow(row)
            previous = number


def _spell(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, timedelta):
        return "{:.0f}:{:02.0f}:{:06.3f}".format(
            *divmod(cell.total_seconds() // 60, 60), cell.total_seconds() % 60
        )
    return " ".join(str(cell).split())
