"""Excel's .xlsx. A sheet is written out as text, so that titles, units and dates follow one set of rules."""

import csv
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import openpyxl
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.contents import Hints, Limits, Signals, blaming, check_count
from core.files.formats import text

_SAMPLED_ROWS = 200


def read_signals(path: Path, hints: Hints) -> Signals:
    with _as_text(path, hints.sheet) as table:
        return text.read_signals(table, _for_text(hints))


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    with _as_text(path, hints.sheet) as table:
        return text.read_matrix(table, _for_text(hints), limits)


def _for_text(hints: Hints) -> Hints:
    return hints._replace(delimiter="tab", decimal=hints.decimal or "point")


@contextmanager
def _as_text(path: Path, wanted: str | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="onebit-") as folder:
        with (
            blaming(".xlsx"),
            warnings.catch_warnings(action="ignore"),
            path.open("rb") as source,
            closing(openpyxl.load_workbook(source, read_only=True, data_only=True)) as book,
        ):
            _write(_choose(book.worksheets, wanted), table := Path(folder, "sheet"))
        yield table


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state them wrongly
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


def _has_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=_SAMPLED_ROWS, values_only=True)
    return any(type(cell) in (int, float) for row in rows for cell in row)


def _write(sheet: Any, target: Path) -> None:
    """An empty cell is not stored, so short rows are filled out. Empty rows at the end are left off."""
    width = cells = blanks = 0
    with target.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        for row in sheet.iter_rows(values_only=True):
            check_count(cells := cells + (width := max(width, len(row))) + 1)
            if all(cell is None for cell in row):
                blanks += 1
                continue
            file.write("\n" * blanks)
            writer.writerow([*map(_spell, row), *[""] * (width - len(row))])
            blanks = 0


def _spell(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, timedelta):
        return "{:.0f}:{:02.0f}:{:06.3f}".format(
            *divmod(cell.total_seconds() // 60, 60), cell.total_seconds() % 60
        )
    return "" if cell is None else " ".join(str(cell).split())
