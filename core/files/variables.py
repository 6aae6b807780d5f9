"""Files of named arrays. Shapes come from the headers, so limits hold before any data is read."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError, ProblemError, quoted
from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, check_count, columns_of

Shapes = Mapping[str, tuple[int, ...]]
_RATE_NAME = re.compile(r"(fs|sr|s?rate|sfreq|sampl(e|ing)(rate|freq|frequency))(hz)?")
_OWN_RATE = re.compile(r"fs_(\w+)|(\w+)_fs", re.IGNORECASE)
_MOST_NAMED = 8


def is_rate_name(name: str) -> bool:
    return _RATE_NAME.fullmatch(re.sub(r"[\W_]", "", name).lower()) is not None


def rate_among(attributes: Mapping[str, Any]) -> float | None:
    """In hertz, from a container's own metadata."""
    for name in filter(is_rate_name, attributes):
        with suppress(TypeError, ValueError):
            if 0 < (rate := float(np.asarray(attributes[name]).item())) < math.inf:
                return rate
    return None


def fields_of(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[Shapes, dict[str, str]]:
    """A table of records as a variable for each field of numbers, and what the other fields hold."""
    parts = {f"{name}.{field}".lstrip("."): dtype[field] for field in dtype.names or ()}
    shapes = {each: shape + part.shape for each, part in parts.items() if part.base.kind in "biufc"}
    return shapes, dict.fromkeys((each for each in parts if each not in shapes), "not numbers")


class Variables(NamedTuple):
    shapes: Shapes
    """A field of a struct, group or record is named `outer.inner`."""
    read: Callable[[str], NDArray[Any]]
    others: Mapping[str, str] = {}
    """What each of the variables is that cannot be read, as in "a MATLAB object"."""
    described: Callable[[str], dict[str, Any]] = lambda name: {}
    """What the file says of a variable, as fields of its `Column`."""

    def usable(self, most_numbers: int, wanted: str | None = None) -> Shapes:
        """Numbers, vectors and matrices. If they hold too much, only those no larger than `wanted`."""
        found = {name: shape for name, shape in self.shapes.items() if sum(side > 1 for side in shape) <= 2}
        if wanted in found and sum(map(math.prod, found.values())) > most_numbers:
            size = math.prod(found[wanted])
            found = {name: shape for name, shape in found.items() if math.prod(shape) <= size}
        check_count(sum(map(math.prod, found.values())), most_numbers)
        return found

    def signals(self, most_numbers: int = MOST_NUMBERS, wanted: str | None = None) -> Signals:
        usable, columns = self.usable(most_numbers, wanted), list[Column]()
        odd = {name: _why_unusable(shape) for name, shape in self.shapes.items() if name not in usable}
        rates = self._rates(usable)
        for name in (name for name, shape in usable.items() if math.prod(shape) > 1):
            try:
                array = self.read(name)
            except ProblemError:
                if wanted not in usable or wanted == name:
                    raise
                odd[name] = "unreadable"
                continue
            if np.iscomplexobj(array):
                odd[name] = "complex"
                continue
            outer, _, inner = name.rpartition(".")
            own: dict[str, Any] = {"sample_rate": rates.get(name) or rates.get(outer, rates.get(""))}
            own |= self.described(name)
            for each in (series := columns_of(array)):
                labels = [f"{name}:{each.number}"] * (len(series) > 1) + [name] + [inner] * bool(outer)
                columns.append(replace(each, number=len(columns) + 1, labels=labels, **own))
        odd |= self.others
        self._refuse_if_odd(usable, odd, columns, wanted)
        notes = [f"Passed over {quoted(name)}, which is {what}." for name, what in odd.items()]
        more = [f"Passed over {len(notes) - _MOST_NAMED} more such variables."] * (len(notes) > _MOST_NAMED)
        return Signals(columns, "variable", notes=(*notes[:_MOST_NAMED], *more))

    def _rates(self, usable: Shapes) -> dict[str, float]:
        """By the variable or struct that each is for, and under "" for all."""
        rates: dict[str, float] = {}
        for name in (name for name, shape in usable.items() if math.prod(shape) == 1):
            (outer, _, inner), own = name.rpartition("."), _OWN_RATE.fullmatch(name)
            if (own or is_rate_name(inner)) and 0 < (rate := float(self.read(name).item().real)) < math.inf:
                rates[outer if is_rate_name(inner) or not own else own[1] or own[2]] = rate
        if len(rates) == 1 and not rates.keys() & self.shapes.keys():
            rates[""] = next(iter(rates.values()))
        return rates

    @staticmethod
    def _refuse_if_odd(
        usable: Shapes, odd: dict[str, str], columns: list[Column], wanted: str | None
    ) -> None:
        """Unless told otherwise, the user means the largest array, so no smaller one stands in."""
        meant = wanted or max(usable, key=lambda name: (math.prod(usable[name]), name not in odd), default="")
        if meant in odd or (odd and not columns):
            name = meant if meant in odd else next(iter(odd))
            advice = f". --column takes another, such as {quoted(columns[0].labels[0])}" if columns else ""
            raise InvalidInputError(
                f"{quoted(name)} is {odd[name]}, but a recording is a real vector or matrix{advice}"
            )
        if not columns:
            raise InvalidInputError("the file has no vector or matrix of samples")

    def matrix(self, hints: Hints, limits: Limits) -> NDArray[Any]:
        limits.check(self.shapes[name := self._choose(hints.wanted)])
        return self.read(name)

    def _choose(self, variable: str | None) -> str:
        if variable is not None and variable in self.shapes:
            return variable
        if (odd := variable or ("" if self.shapes else next(iter(self.others), ""))) in self.others:
            raise InvalidInputError(
                f"variable {quoted(odd)} is {self.others[odd]}; save it as a full matrix", field="variable"
            )
        candidates = [
            name for name, shape in self.shapes.items() if len(shape) > 1 and min(shape) > 1
        ] or list(self.shapes)
        if variable is None and len(candidates) == 1:
            return candidates[0]
        found = "is not given" if variable is None else f"is {quoted(variable)}"
        names = ", ".join(map(quoted, candidates[:10])) or "the file's numeric arrays, and it has none"
        raise InvalidInputError(f"variable {found}, but must be one of {names}", field="variable")


def _why_unusable(shape: tuple[int, ...]) -> str:
    sides = " × ".join(map(str, shape))
    return (
        f"a stack of {len(shape)} dimensions, {sides}" if sum(side > 1 for side in shape) > 2 else "too large"
    )
