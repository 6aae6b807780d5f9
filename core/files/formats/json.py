"""One JSON document. Its records are written out a line each, so that they follow the rules of JSON Lines."""

import codecs
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from core.errors import InvalidInputError, quoted
from core.files.contents import MOST_NUMBERS, Hints, Signals
from core.files.formats import text
from core.files.text.counting import check_cells
from core.files.variables import Variables, rate_among


def read_signals(path: Path, hints: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    check_cells(path, most_numbers, most_numbers)
    try:
        document = orjson.loads(path.read_bytes().removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError:  # a log may begin as JSON does
        return text.read_signals(path, hints, most_numbers)
    members = dict(_members("", document))
    lists = {name: value for name, value in members.items() if isinstance(value, list) and value}
    tables = [name for name, value in lists.items() if isinstance(value[0], dict)]
    longest = max(lists, key=lambda name: len(lists[name]), default=None)
    if longest not in tables:
        return _as_variables(members).signals(most_numbers, hints.wanted)
    if len(tables) > 1:
        raise InvalidInputError(
            f"the JSON has several lists of records, {quoted(', '.join(tables), 120)}; save one"
        )
    with tempfile.TemporaryDirectory(prefix="onebit-") as folder:
        (lines := Path(folder, "records")).write_bytes(
            b"".join(orjson.dumps(each) + b"\n" for each in lists[tables[0]])
        )
        signals = text.read_signals(lines, hints._replace(decimal=hints.decimal or "point"), most_numbers)
    rate = rate_among({name.rpartition(".")[2]: value for name, value in members.items()})
    notes = [f"Passed over the list {quoted(name)}." for name in lists if name != longest]
    return replace(signals, sample_rate=signals.sample_rate or rate, notes=(*signals.notes, *notes[:8]))


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict):
        yield name, value
        return
    for key, inner in value.items():
        yield from _members(f"{name}.{key}".lstrip("."), inner)


def _as_variables(members: dict[str, Any]) -> Variables:
    arrays, others = {}, {}
    for name, value in members.items():
        try:
            arrays[name] = np.array(value, float)  # which makes a NaN of null
        except (TypeError, ValueError):
            others[name] = "not numbers"
    return Variables({name: array.shape for name, array in arrays.items()}, arrays.__getitem__, others)
