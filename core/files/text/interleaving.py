"""Several signals whose lines are interleaved, and would otherwise be read as one."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise

from core.files.text.fields import Field, Key, Line

_MOST_SIGNALS, _LONGEST_CYCLE = 16, 32
_TAG_NAME = re.compile(
    r"(.*[\W_])?(id|sensor|channel|ch|chan|node|addr(ess)?|dev(ice)?|type|axis|name|tag|topic|source|metric|variable)",
    re.IGNORECASE,
)


def is_tag_name(name: str) -> bool:
    return _TAG_NAME.fullmatch(name) is not None


def are_interleaved(tags: Sequence[Hashable], loosely: bool = False) -> bool:
    """Whether a few tags come round in a cycle. A state that changes now and then does not."""
    changes = sum(first != second for first, second in pairwise(tags))
    if not 1 < len(set(tags)) <= min(_MOST_SIGNALS, len(tags) / 2) or changes < 0.15 * len(tags):
        return False
    periods = range(2, min(_LONGEST_CYCLE, len(tags) // 2) + 1)
    matches = (
        sum(a == b for a, b in zip(tags, tags[period:], strict=False)) / (len(tags) - period)
        for period in periods
    )
    return loosely or any(share > 0.9 for share in matches)


class Tagger:
    """Where interleaved lines share a label, puts before it the words that tell them apart."""

    def __init__(self, examples: list[Line]) -> None:
        values: dict[Key, list[str]] = defaultdict(list)
        for each in (each for line in examples for each in line.fields):
            values[each.key].append(each.text)
        self._ids = {
            key
            for key, texts in values.items()
            if key[1] == 0
            and is_tag_name(key[0])
            and all(map(str.isdecimal, texts))
            and are_interleaved(texts, loosely=True)
        }
        seen: dict[Key, list[tuple[str, ...]]] = defaultdict(list)
        for line in examples:
            for each in line.fields:
                seen[each.key].append(self._words(line))
        self._common = {
            key: set(tags[0]).intersection(*tags)
            for key, tags in seen.items()
            if key[0] and are_interleaved(tags, loosely=bool(self._ids) or any(map(is_tag_name, tags[0])))
        }

    def tag(self, line: Line) -> Line:
        if not self._common:
            return line
        words = self._words(line)
        fields = [self._tagged(each, words) for each in line.fields if each.key not in self._ids]
        return Line(fields, (*line.shape, *(each.key for each in fields)), line.words)

    def _words(self, line: Line) -> tuple[str, ...]:
        ids = (f"{each.key[0]} {each.text}" for each in line.fields if each.key in self._ids)
        return (*line.words, *ids, *(f"({each.unit})" for each in line.fields if each.unit))

    def _tagged(self, field: Field, words: tuple[str, ...]) -> Field:
        if field.is_stamp or field.key not in self._common:
            return field
        own = [word for word in words if word not in self._common[field.key]]
        own = [word for word in own if not word.startswith("(")] or own
        return field._replace(key=(" ".join([*own, field.key[0]]), field.key[1]))


take_turns = are_interleaved  # as 0.2.0 named it
