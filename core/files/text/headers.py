"""The rows of names and units above a table, and which column each belongs to."""

import re
from itertools import pairwise

from core.errors import quoted
from core.files.columns import is_clock_name
from core.files.text.cells import Cell, Dialect
from core.files.text.dialects import count_cells
from core.files.text.lines import is_noise

_UNIT = re.compile(r"[\[(].*[\])]|\S{0,2}")


def may_be_names(rows: list[tuple[int, list[str]]], dialect: Dialect) -> bool:
    """A bare 0,1 above rows that all have decimals, unless its 0 starts a column of times."""
    later = [cells for _, cells in rows[1:20] if len(cells) == 2]
    if [cell.strip() for cell in rows[0][1]] != ["0", "1"] or len(later) < 4:
        return False
    firsts = [dialect.number(cells[0]) or 0.0 for cells in later]
    is_time = firsts == sorted(firsts) and abs(firsts[1] - 2 * firsts[0]) < firsts[0] / 2
    return not is_time and not any(cell.strip().lstrip("-").isdigit() for cells in later for cell in cells)


def numbers_the_channels(cells: list[str]) -> bool:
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


def counts_the_columns(cells: list[str]) -> bool:
    """The header that pandas writes for columns without names: 0, 1, 2, … after a blank for the index."""
    names = [cell.strip() for cell in cells]
    if has_index := names[0] == "":
        del names[0]
    return len(names) >= (1 if has_index else 3) and names == [str(i) for i in range(len(names))]


def find_headers(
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
                count_cells(own, Cell.NUMBER, dialect)
                and not (counts_the_columns(cells) or numbers_the_channels(cells))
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
