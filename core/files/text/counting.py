"""Counts a text's lines and cells by their marks, so that too many are refused before any is parsed."""

from collections import Counter
from pathlib import Path

from core.errors import TooLargeError

_LINE_ENDS = (b"\n", b"\r")
_CELL_ENDS = (*_LINE_ENDS, b",", b";", b"\t", b"|", b"x ")
_ALL_AS_X = bytes(byte if byte in b"\n\r,;\t| " else ord("x") for byte in range(256))
"""So that a run of spaces ends one cell, and not many."""
_PIECE = 1 << 20


def check_cells(path: Path, most_cells: int, most_lines: int) -> None:
    """The commonest mark stands for the cells. A sum would count a decimal comma, or CR LF, twice."""
    if path.stat().st_size <= min(most_cells, most_lines):
        return
    counts: Counter[bytes] = Counter()
    with path.open("rb") as file:
        while piece := file.read(_PIECE).translate(_ALL_AS_X):
            counts.update({end: piece.count(end) for end in _CELL_ENDS if end[-1] in piece})
            if max(counts[end] for end in _LINE_ENDS) > most_lines:
                raise TooLargeError(f"the file has more than the limit of {most_lines} lines")
            if max(counts[end] for end in _CELL_ENDS) > most_cells:
                raise TooLargeError(f"the file has more than the limit of {most_cells} cells")
