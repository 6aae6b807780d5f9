"""Serial logs and the like, where numbers stand among labels, brackets, units and messages.

A line counts if it has the shape of many others.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from core.errors import InvalidInputError, quoted
from core.files.contents import Hints, Signals
from core.files.text.cells import MOMENT, DecimalMark
from core.files.text.fields import Key, parse
from core.files.text.interleaving import Tagger
from core.files.text.layout import COMMENT_MARKS, Layout, Lines
from core.files.text.moments import ends_with_its_time
from core.files.text.records import Records

_BRACKETED = re.compile(r"[\[{].*[\]}]|\([^()]*,[^()]*\)")
_COMMA_IN_A_NUMBER = re.compile(r"(?<![\d.,])\d+,\d+(?![\d.]|,\d)|(?<![\d.,])\d{1,3},\d{3}\.\d+(?!\d|,\d)")
_MOST_STRAY, _MOST_KINDS = 0.2, 16


def later_lines(sample: Lines) -> list[str]:
    lines = [
        line.strip()
        for _, line in sample
        if re.search(r"\d", line) and not line.lstrip().startswith(COMMENT_MARKS)
    ]
    return lines[len(lines) // 2 :]


def is_log(sample: Lines, layout: Layout | None) -> bool:
    """Whether reading it as a table would lose or change numbers that vary."""
    lines = [line[:4096] for line in later_lines(sample)]
    seen: dict[Key, set[tuple[float, float]]] = defaultdict(set)
    lost: Counter[Key] = Counter()
    for line in lines:
        cells = layout.dialect.split(line) if layout else []
        numbers = set(map(layout.dialect.number, cells)) if layout else set()
        for moment in (cell for cell in cells if MOMENT.fullmatch(cell) and ends_with_its_time(cell)):
            line = line.replace(moment, "")
        fields = parse(line, layout.dialect.decimal if layout else "point").fields
        is_dressed = (
            _BRACKETED.fullmatch(line.rstrip(",;"))
            or line.endswith(";")
            or "->" in line
            or any(each.is_stamp for each in fields)
        )
        for each in fields:
            if not each.is_stamp and (is_dressed or each.is_marked or each.unit or not layout):
                seen[each.key].add((each.value, each.scale))
                lost[each.key] += each.value not in numbers
    if any(len({scale for _, scale in values}) > 1 for values in seen.values()):
        return True
    # A constant is no loss: it may be a setting, such as "10 V", in a column of text.
    all_count = not layout or len(lines) < 3 or bool(_BRACKETED.fullmatch(lines[0].rstrip(",;")))
    return any(
        count > len(lines) / _MOST_KINDS and (all_count or len(seen[key]) > 1) for key, count in lost.items()
    )


def read_log(
    sample: Lines, lines: Iterable[tuple[int, str]], hints: Hints, words_name_rows: bool = False
) -> Signals:
    decimal = hints.decimal or _find_decimal(sample)
    parsed = [parse(line, decimal, words_name_rows) for line in later_lines(sample)]
    tagger = Tagger(parsed)
    parsed = list(map(tagger.tag, parsed))
    counts = Counter(line.shape for line in parsed if not all(each.is_stamp for each in line.fields))
    most = max(counts.values(), default=0)
    shapes = {shape for shape, count in counts.items() if count >= max(most / 20, min(most, 2))}
    if not shapes or (most == 1 and len(counts) > 2) or len(shapes) > _MOST_KINDS:
        raise InvalidInputError(f"the file holds no column of numbers; it starts {quoted(sample[0][1])}")
    rows = Records([line for line in parsed if line.shape in shapes])
    above, early, stray, first_stray, taken = "", 0, 0, (0, ""), 0
    for number, text in lines:
        line = tagger.tag(parse(text, decimal, words_name_rows))
        is_record = line.shape in shapes or rows.knows(line)
        if is_record and number >= (hints.first_line or 0) and not text.lstrip().startswith(COMMENT_MARKS):
            rows.add(number, line)
            taken += 1
        elif text.strip() and not taken:
            above, early = text, early + bool(line.fields)
        elif any(map(str.isalnum, text)):
            stray, first_stray = stray + 1, first_stray if stray else (number, text)
    where = f"lines unlike the others, from line {first_stray[0]}: {quoted(first_stray[1])}"
    if stray > _MOST_STRAY * taken + 3 or not taken:
        raise InvalidInputError(f"the log has {taken} lines of samples, and {stray} {where}")
    notes = [f"Passed over {stray} {where}"] * bool(stray)
    notes += [f"Passed over {early} lines with numbers before the first sample."] * bool(early)
    return Signals(rows.columns(above), notes=tuple(notes))


def _find_decimal(sample: Lines) -> DecimalMark:
    lines = later_lines(sample)
    doubtful = [
        found[0]
        for line in lines
        if (found := _COMMA_IN_A_NUMBER.search(re.sub(r"\d+:\d\d:[\d.]+,?", "", line)))
    ]
    has_header = any("," in line and not re.search(r"\b\d", line) for _, line in sample[:20])
    has_other_delimiter = doubtful and re.search(r"[;|\t].*\d|\d +[+-]?\d+,\d", lines[-1])
    is_list = doubtful and _BRACKETED.fullmatch(lines[-1].rstrip(",;")) and not has_other_delimiter
    if not doubtful or is_list or (has_header and '"' not in lines[-1]):
        return "point"
    if any("." in each for each in doubtful):
        raise InvalidInputError(
            f"{quoted(doubtful[0])} could be one number or two; for two, give --decimal point",
            field="decimal",
        )
    if has_other_delimiter or any(re.search(r",0\d|^0,", each) for each in doubtful):
        return "comma"
    if any(re.search(r"\d,[+-]?\d+[.,]\d|\d,-\d|\d\.\d+(,\d| -> )", line) for line in lines):
        return "point"
    raise InvalidInputError(
        f"{quoted(doubtful[0])} could be one number or two; give --decimal comma or point", field="decimal"
    )
