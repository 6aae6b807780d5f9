"""A text file's lines, whatever its encoding, and whether the last of them is whole."""

import codecs
import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from pathlib import Path

from core.errors import InvalidInputError, quoted

_SNIFFED_BYTES = 1 << 16
_LONGEST_LINE = 1 << 26
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("\x1b\\[[\\d;]*[A-Za-z]|[\0\x1a\ufeff\u200b\u200e\u200f]")
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLED_LINES, _SAMPLED_CHARACTERS, _LINES_A_REPORT = 400, 1 << 18, 1 << 15
_LAST_NUMBER = re.compile(r"\d+(\.\d*)?([eE][+-]?\d*)?$")
# Possessive, since a repeat that may backtrack keeps a hundred bytes for each character.
_OPEN_QUOTE, _CLOSING_QUOTE = (
    re.compile(r'(^|[,;\t])"(?:[^"]+|"")*+$'),
    re.compile(r'(?:[^"]+|"")*+(?<![,;\t])"($|[,;\t])'),
)
_FEWEST_TO_JUDGE_BY, _MOST_LINES_IN_A_CELL = 8, 10


def read_lines(
    path: Path, progress: Callable[[float], object] = lambda share: None
) -> Generator[tuple[int, str], None, None]:
    """Each line with its number, from 1. A wrong guess of code page can spoil a name, but no number."""
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InvalidInputError(f"line {number} is longer than {_LONGEST_LINE} characters")
            if number % _LINES_A_REPORT == 0:
                progress(os.lseek(file.fileno(), 0, os.SEEK_CUR) / path.stat().st_size)
            line = line.rstrip("\n")
            yield number, line if line.isprintable() else _INVISIBLE.sub("", line)


def joined_across_quotes(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A quoted cell may hold line breaks. A quote that is not closed soon is only a character."""
    for number, line in lines:
        if line.count('"') % 2 == 0 or not _OPEN_QUOTE.search(line):
            yield number, line
            continue
        held = [(number, line)]
        for later in islice(lines, _MOST_LINES_IN_A_CELL):
            held.append(later)
            if '"' in later[1]:
                break
        is_closed = len(held) > 1 and _CLOSING_QUOTE.match(held[-1][1])
        yield from [(number, " ".join(text for _, text in held))] if is_closed else held


def sample_of(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    """The first lines, from which the layout is worked out."""
    sample, count, size = [], 0, 0
    for number, line in lines:
        sample.append((number, line))
        count, size = count + bool(line.strip()), size + len(line)
        if count >= _SAMPLED_LINES or (size > _SAMPLED_CHARACTERS and count > 4):
            break
    # A chip babbles as it boots, so only the later lines tell.
    later = [line for _, line in sample[len(sample) // 2 :]]
    if 4 * sum(len(_CONTROLS.findall(line)) > 2 for line in later) > len(later):
        raise InvalidInputError("the file is binary, and in no format that is known")
    return sample


def is_noise(text: str) -> bool:
    return _CONTROLS.search(text) is not None


def whole_lines(lines: Iterator[tuple[int, str]], path: Path, notes: list[str]) -> Iterator[tuple[int, str]]:
    """Leaves off a last line that a power failure cut: it has no line end, and filler or too few digits."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _SNIFFED_BYTES, 0))
        tail = file.read()
    text = tail.rstrip(b"\0\xff")
    if text.rstrip(b"\x1a").endswith((b"\n", b"\r")):
        yield from lines
        return
    recent: deque[tuple[int, str]] = deque(islice(lines, 1), maxlen=50)
    for line in lines:
        yield recent[-1]
        recent.append(line)
    *before, last = [line for _, line in recent] or [""]
    if before and (len(tail) - len(text) > 3 or _is_short_of_digits(last, before)):
        notes.append(f"Passed over line {recent[-1][0]}, the last, which was cut short: {quoted(last)}")
    elif recent:
        yield recent[-1]


def _is_short_of_digits(last: str, before: list[str]) -> bool:
    endings = [len(found[0]) if (found := _LAST_NUMBER.search(line[-40:])) else 0 for line in (*before, last)]
    return len(before) >= _FEWEST_TO_JUDGE_BY and 0 < endings[-1] < min(endings[:-1])


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    for mark, encoding in _MARKED.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
