"""Habits of whole files that would mislead the readers of single lines."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

from core.files.text.lines import sample_of
from core.files.text.logs import later_lines

Mend = Callable[[str], str]
_OPEN_LIST = re.compile(r"\[ *[+-]?\d[^\]]*")
_LOOSE_SIGN = re.compile(r"((?:^|[,;\t:=]) *[+-]) +(?=[\d.])")
_NUMBER_IN_LABEL = re.compile(r"(?<=[^\W\d][ \[])\d+(?=\]? ?[:=](?!\d\d:))")
_MOST_LABELS = 16


def tidied(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    sample = sample_of(lines)
    lines, later = chain(sample, lines), later_lines(sample)
    mends: list[Mend] = []
    # A bracket around the whole table is no part of its first and last rows.
    if any(_OPEN_LIST.fullmatch(line) for _, line in sample[:3]):
        mends.append(lambda line: line.strip(" []"))
    # A semicolon that only ever ends a row is no delimiter.
    if later[:-1] and all(line.find(";") == len(line) - 1 for line in later[:-1]) and "." in "".join(later):
        mends.append(lambda line: line.rstrip().removesuffix(";"))
    # A balance sets the sign apart from its number. A dash before every line is a bullet.
    if any(_LOOSE_SIGN.search(line) for _, line in sample) and not all(
        line.startswith("- ") for line in later
    ):
        mends.append(lambda line: _LOOSE_SIGN.sub(r"\1", line))
    # "Sensor 2:" names a signal, but "Sample 2:" only counts.
    firsts = [found[0] for line in later if (found := _NUMBER_IN_LABEL.search(line))]
    if len(set(firsts)) > min(_MOST_LABELS, max(len(firsts) / 2, 1)):
        mends.append(lambda line: _NUMBER_IN_LABEL.sub("#", line, 1))
    for mend in mends:
        lines = _mended(lines, mend)
    return lines


def _mended(lines: Iterator[tuple[int, str]], mend: Mend) -> Iterator[tuple[int, str]]:
    return ((number, mend(line)) for number, line in lines)
