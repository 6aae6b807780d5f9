"""The numbers in a line of a log, each with the label before it and the unit after it."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from core.files.text.cells import DecimalMark

Key = tuple[str, int]
_PREFIXES = {
    "": 1.0,
    "p": 1e-12,
    "n": 1e-9,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "c": 1e-2,
    "h": 1e2,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_SCALED = r"V|A|Hz|Pa|bar|m/s(?:\^?2|²)?|m|g|s|W|N|T|Ω|[Oo]hms?"
_OTHER_UNITS = r"° ?[CF]?|deg ?[CF]?|[CFK]|%|dBm?|rpm|bpm|lux|lx|ppm|psi|mmHg|dps"
_STAMP = (
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]|\d\d? [A-Z][a-z]{2} \d{4} |\b[A-Z][a-z]{2} +\d\d? )?"
    r"\d\d?:\d\d:\d\d(?:[MARK]\d+)?(?: ?[AP]M|Z|[+-]\d\d:\d\d)?"
)
_NUMBER = (
    r"(?:(?<!\d)[+-]|(?<![\w.]))(?:0x[\da-fA-F]+|(?:\d+(?:[MARK]\d+|\.)?|\.\d+)(?:[eE][+-]?\d+)?)(?!\.?\d)"
)
_TOKENS = {
    name: re.compile(
        rf"(?P<stamp>{_STAMP})"
        r"|(?<=[^\W\d] )\d{1,2}(?= ?[:=](?!\d\d:))|(?<=[^\W\d]\[)\d\]"  # as in "sensor 2:" or "adc[2]"
        rf"|(?:(?P<number>{_NUMBER})|(?P<missing>-?\b(?i:nan|inf|ovf|null|none)\b))"
        rf"(?: ?(?:(?P<prefix>[{''.join(_PREFIXES)}]??)(?P<base>{_SCALED})|(?P<unit>{_OTHER_UNITS}))"
        r"(?![\w/]|(?<![mµu]s) ?[:=]))?".replace("MARK", mark)
    )
    for name, mark in (("point", "."), ("comma", ".,"))
}
_LABEL = re.compile(
    r"""([^\W\d][\w /°%.-]*(?:[\[(][^\[\]()]*[\])])?)["']? *([:=]|(?<= )|[\t,;])[\s"'\[(]*$"""
)
_PLAIN_MINUS = str.maketrans("\u2212\u00a0", "- ")


class Field(NamedTuple):
    key: Key
    """The last label before it, and how many numbers lie between."""
    value: float
    text: str
    unit: str
    """Without its prefix, which `scale` stands for."""
    scale: float
    is_stamp: bool
    is_marked: bool
    """Whether a colon or an equals sign ties it to its label."""


class Line(NamedTuple):
    fields: list[Field]
    shape: tuple[object, ...]
    """The same for lines that one print statement wrote."""
    words: tuple[str, ...]


def parse(line: str, decimal: DecimalMark, words_name_rows: bool = False) -> Line:
    """With `words_name_rows`, a word in a cell of its own labels the number after it."""
    line = line if line.isascii() else line.translate(_PLAIN_MINUS)
    fields, shape, end, label, count = [], [], 0, "", 0
    gaps: list[str] = []
    for token in _TOKENS[decimal].finditer(line):
        if not (text := token["stamp"] or token["number"] or token["missing"]):
            continue
        gap, name, is_marked = _read_gap(line[end : token.start()][-200:], words_name_rows)
        gaps.append(line[end : token.start()][-200:])
        label, count, end = name or label, 0 if name else count, token.end()
        unit, scale = token["base"] or token["unit"] or "", _PREFIXES[token["prefix"] or ""]
        key = (name, -1) if token["stamp"] else (label, count)
        fields.append(Field(key, _value(token["number"]), text, unit, scale, bool(token["stamp"]), is_marked))
        shape.append((gap, key))
        count += not token["stamp"]
    return Line(
        fields,
        (*shape, _read_gap(line[end:][:200], False)[0]),
        _words_in(" ".join([*gaps, line[end:][:200]])),
    )


@lru_cache(maxsize=256)
def unit_in(cell: str) -> tuple[str, float] | None:
    """A cell that is nothing but a unit: that without its prefix, and what the prefix stands for."""
    token = _TOKENS["point"].fullmatch(f"1 {cell.strip()}")
    return (token["base"] or token["unit"], _PREFIXES[token["prefix"] or ""]) if token else None


@lru_cache(maxsize=1024)
def _read_gap(gap: str, words_name_rows: bool) -> tuple[str, str, bool]:
    """The text between two numbers: its punctuation, and the label that it ends in."""
    label = _LABEL.search(gap)
    is_label = label and (words_name_rows or label[2] not in tuple("\t,;"))
    punctuation = re.sub(r"[\s\"']", "", re.sub(r"\w[\w ]*", "w", gap))
    return punctuation, label[1].strip() if label and is_label else "", bool(label and label[2] in (":", "="))


@lru_cache(maxsize=256)
def _words_in(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\w+(?:\[\d+\])?", text))


def _value(text: str | None) -> float:
    if text is None:
        return math.nan
    return float(int(text[:20], 16)) if "x" in text else float(text.replace(",", "."))
