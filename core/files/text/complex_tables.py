"""A table of complex numbers, as NumPy, MATLAB, Octave, Julia or a spreadsheet writes one."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.contents import Limits
from core.files.text.layout import Lines

_NUMBER = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_CELL = re.compile(
    rf"\(([+-]?{_NUMBER}), ?([+-]?{_NUMBER})\)"  # Octave's and C++'s (re,im)
    rf"|([+-]?{_NUMBER})(?:(\+-|[+-]| [+-] )({_NUMBER})?\*?(?:im|[ij])|(im|[ij]))?|([+-]?)[ij]",
    re.IGNORECASE,
)
_IS_COMPLEX = re.compile(
    rf"(?<![\w.]){_NUMBER}(?:im|[ij])\b|^\s*\([+-]?{_NUMBER},[+-]?{_NUMBER}\)", re.IGNORECASE
)
_BETWEEN_CELLS = re.compile(r"[\s,;\"()\[\]]*")


def has_complex_cells(sample: Lines) -> bool:
    return any(_IS_COMPLEX.search(line) and _row(line) for _, line in sample[-8:])


def read_complex(lines: Iterable[tuple[int, str]], limits: Limits) -> NDArray[Any]:
    """Lines above the first row are its header. A first column that counts the rows is left out."""
    rows: list[NDArray[Any]] = []
    for number, line in lines:
        if (
            not line.strip()
            or line.lstrip()[0] in "#%"
            or (not rows and (line[0] in ",;\t" or not _row(line)))
        ):
            continue
        if (row := _row(line)) is None or (rows and len(row) != len(rows[0])):
            raise InvalidInputError(f"line {number} is not a whole row of complex numbers: {quoted(line)}")
        rows.append(np.array(row))
        limits.check((len(rows), len(row)), is_complex=True)
    table = np.array(rows)
    is_index = (
        table.shape[1] > 1 and len(table) > 2 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all()
    )
    return table[:, 1:] if is_index else table


def _row(line: str) -> list[complex] | None:
    """None unless the line is numbers and nothing else."""
    row, end = [], 0
    for cell in _CELL.finditer(line):
        if not _BETWEEN_CELLS.fullmatch(line, end, cell.start()):
            return None
        real, imaginary, first, sign, second, is_imaginary, bare = cell.groups()
        if sign:
            real, imaginary = first, ("-" if "-" in sign else "") + (second or "1")
        elif first or bare is not None:
            real, imaginary = ("0", first or f"{bare}1") if is_imaginary or not first else (first, "0")
        row.append(complex(float(real), float(imaginary)))
        end = cell.end()
    return row if row and _BETWEEN_CELLS.fullmatch(line, end) else None
