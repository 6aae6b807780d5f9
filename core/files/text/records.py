"""Gathers a log's lines into rows. A row ends when one of its labels comes again."""

import math
import re
from array import array
from collections import Counter, defaultdict

import numpy as np

from core.errors import InvalidInputError
from core.files.columns import Column
from core.files.text.fields import Field, Key, Line
from core.files.text.lines import is_noise
from core.files.text.moments import Moments


class Records:
    def __init__(self, examples: list[Line]) -> None:
        fields = [each for line in examples for each in line.fields]
        self._known = {each.key for each in fields}
        votes = Counter((each.key, each.unit, each.scale) for each in fields if not math.isnan(each.value))
        self._units = {key: (unit, scale) for (key, unit, scale), _ in reversed(votes.most_common())}
        self._values: dict[Key, array[float]] = {}
        self._rows: dict[Key, array[int]] = {}
        self._moments, self._is_stamped = Moments(), False
        self._row, self._filled = -1, set[Key]()

    def knows(self, line: Line) -> bool:
        """A record whose labels come in another order, or not all."""
        keys = {each.key for each in line.fields}
        is_labelled = all(each.is_marked or each.is_stamp for each in line.fields)
        return (
            is_labelled
            and keys <= self._known
            and len(keys) == len(line.fields) > 0
            and not line.fields[-1].is_stamp
        )

    def add(self, number: int, line: Line) -> None:
        numbers = [each for each in line.fields if not each.is_stamp]
        # Labelled lines may take turns behind a count or a time, which does not tell them apart.
        own = (
            numbers[-1].key if len(numbers) == 2 and not numbers[0].is_marked and numbers[1].key[0] else None
        )
        if self._row < 0 or (
            own in self._filled if own else any(each.key in self._filled for each in numbers)
        ):
            self._row, self._filled = self._row + 1, set()
            stamp = next((each.text for each in line.fields if each.is_stamp), "")
            self._is_stamped |= bool(stamp)
            self._moments.add(stamp)
        for each in numbers:
            if each.key not in self._filled:
                self._filled.add(each.key)
                self._values.setdefault(each.key, array("d")).append(self._in_usual_unit(number, each))
                self._rows.setdefault(each.key, array("i")).append(self._row)

    def _in_usual_unit(self, number: int, field: Field) -> float:
        unit, scale = self._units.get(field.key, (field.unit, field.scale))
        if field.unit != unit and not math.isnan(field.value):
            raise InvalidInputError(
                f"line {number} holds {field.text} {field.unit}, where the others are in {unit or 'no unit'}"
            )
        return field.value if field.scale == scale else float(f"{field.value * field.scale / scale:.15g}")

    def columns(self, above: str) -> list[Column]:
        if self._row == 0 and len(self._values) > 1:  # one list, on one line
            lists = defaultdict(list)
            for (label, _), values in self._values.items():
                lists[label].append(values[0])
            return [
                Column(i, np.array(v), [k] * bool(k))
                for i, (k, v) in enumerate(lists.items(), 1)
                if len(v) > 1
            ]
        names = [
            name.strip(" \"'#")
            for name in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", above) else r"\s+", above.strip(" #;"))
        ]
        has_names = (
            len(names) == len(self._values) + self._is_stamped
            and not is_noise(above)
            and not any(label for label, _ in self._values)
        )
        columns = [
            self._column(number, key, names[number - 1 + self._is_stamped] if has_names else "")
            for number, key in enumerate(self._values, 1)
        ]
        if self._is_stamped and (moments := self._moments.finish()):
            columns.append(Column(len(columns) + 1, moments[0], ["time"], moments[1]))
        return columns

    def _column(self, number: int, key: Key, name: str) -> Column:
        (label, place), values = key, np.array(self._values[key])
        if 2 * len(values) > self._row:  # a rarer one is a slower signal, and not one with gaps
            values = np.full(self._row + 1, np.nan)
            values[np.array(self._rows[key])] = self._values[key]
        is_listed = (label, 1) in self._values
        unit, scale = self._units.get(key, ("", 1.0))
        labels = [
            name or (f"{label}:{place + 1}" if label and is_listed else label),
            *(
                tail
                for at in range(1, len(label.split()))
                if not is_listed and (tail := label.split(None, at)[-1])
            ),
        ]
        if unit == "s":
            labels.append({1e-3: "ms", 1e-6: "us", 1.0: "s"}.get(scale, ""))
        is_setting = bool(label) and not is_listed and bool(np.all(values == values[0]))
        return Column(number, values, list(filter(None, labels)), is_setting=is_setting)
