"""Files of named arrays. Shapes come from the headers, so limits hold before any data is read."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, check_count, series_of

Shapes = Mapping[str, tuple[int, ...]]
_RATE_NAMES = ("fs", "sr", "rate", "srate", "sfreq", "samplerate", "samplingrate", "samplingfrequency")
_OWN_RATE = re.compile(r"fs_(\w+)|(\w+)_fs", re.IGNORECASE)


class Variables(NamedTuple):
    shapes: Shapes
    """A field of a struct or group is named `outer.inner`."""
    read: Callable[[str], NDArray[Any]]

    def usable(self, most_numbers: int) -> Shapes:
        """Those that `signals` may read: numbers, vectors and matrices."""
        found = {name: shape for name, shape in self.shapes.items() if sum(side > 1 for side in shape) <= 2}
        check_count(sum(map(math.prod, found.values())), most_numbers)
        return found

    def signals(self, most_numbers: int = MOST_NUMBERS) -> Signals:
        columns: list[Column] = []
        notes: list[str] = []
        rates: dict[str, float] = {}
        usable = self.usable(most_numbers)
        for name, shape in usable.items():
            outer, _, inner = name.rpartition(".")
            if math.prod(shape) == 1 and inner.lower().replace("_", "") in _RATE_NAMES:
                rates[outer] = float(self.read(name).item().real)
            elif math.prod(shape) == 1 and (own := _OWN_RATE.fullmatch(name)):
                rates[own[1] or own[2]] = float(self.read(name).item().real)
        rates = {outer: rate for outer, rate in rates.items() if 0 < rate < math.inf}
        shared = rates.get("")
        if len(rates) == 1 and not rates.keys() & self.shapes.keys():
            shared = next(iter(rates.values()))
        for name, shape in usable.items():
            if math.prod(shape) > 1 and np.iscomplexobj(array := self.read(name)):
                notes.append(f"Passed over {quoted(name)}, which is complex.")
            elif math.prod(shape) > 1:
                series, (outer, _, inner) = series_of(array), name.rpartition(".")
                rate = rates.get(name) or rates.get(outer, shared)
                for index, values in enumerate(series, 1):
                    labels = [f"{name}:{index}"] * (len(series) > 1) + [name] + [inner] * bool(outer)
                    columns.append(Column(len(columns) + 1, values, labels, sample_rate=rate))
        if not columns:
            raise InvalidInputError(f"the file has no vector or matrix of {'real ' * bool(notes)}samples")
        return Signals(columns, "variable", notes=tuple(notes))

    def matrix(self, hints: Hints, limits: Limits) -> NDArray[Any]:
        limits.check(self.shapes[name := self._choose(hints.wanted)])
        return self.read(name)

    def _choose(self, variable: str | None) -> str:
        if variable is not None and variable in self.shapes:
            return variable
        candidates = [
            name for name, shape in self.shapes.items() if len(shape) > 1 and min(shape) > 1
        ] or list(self.shapes)
        if variable is None and len(candidates) == 1:
            return candidates[0]
        found = "is not given" if variable is None else f"is {quoted(variable)}"
        names = ", ".join(map(quoted, candidates[:10])) or "the file's numeric arrays, and it has none"
        raise InvalidInputError(f"variable {found}, but must be one of {names}", field="variable")
