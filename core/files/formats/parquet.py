"""Parquet: its columns of numbers and of time stamps."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from numpy.typing import NDArray

from core.errors import InvalidInputError, quoted
from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, blaming, check_count
from core.files.text.moments import DAY, ISO_DATE, Dates
from core.files.variables import rate_among

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_PANDAS_INDEX = "__index_level_"
_NUMBERS_AT_ONCE = 1 << 22


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with blaming("Parquet"), pyarrow.parquet.ParquetFile(path) as file:
        check_count(file.metadata.num_rows * len(names := _usable(file)), most_numbers)
        left = [name for name in file.schema_arrow.names if name not in names]
        notes = (f"Passed over {quoted(', '.join(left), 120)}, with no numbers.",) * bool(left)
        return Signals(list(_columns(file, names)), sample_rate=_stated_rate(file), notes=notes)


def _stated_rate(file: Any) -> float | None:
    """In the file's own metadata, or in the `attrs` that pandas keeps there."""
    stated = {name.decode(errors="replace"): value for name, value in (file.metadata.metadata or {}).items()}
    with suppress(ValueError, TypeError):
        stated |= json.loads(stated.get("PANDAS_ATTRS", "{}"))
    return rate_among(stated)


def read_matrix(path: Path, _: Hints, limits: Limits) -> NDArray[Any]:
    with blaming("Parquet"), pyarrow.parquet.ParquetFile(path) as file:
        names = [name for name in _usable(file) if not name.startswith(_PANDAS_INDEX)]
        limits.check(shape := (file.metadata.num_rows, len(names)))
        matrix = np.empty(shape, order="F")
        for at, column in enumerate(_columns(file, names)):
            matrix[:, at] = column.values
    return matrix


def _usable(file: Any) -> list[str]:
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_temporal
    names = [field.name for field in file.schema_arrow if any(is_kind(field.type) for is_kind in kinds)]
    if not names or not file.metadata.num_rows:
        raise InvalidInputError("the Parquet file holds no column of numbers")
    return names


def _columns(file: Any, names: list[str]) -> Iterator[Column]:
    """A few at a time, so that the table is not held twice."""
    numbers = {name: number for number, name in enumerate(file.schema_arrow.names, 1)}
    step = max(_NUMBERS_AT_ONCE // file.metadata.num_rows, 1)
    for first in range(0, len(names), step):
        table = file.read(some := names[first : first + step])
        yield from (_column(numbers[name], name, table[name]) for name in some)


def _column(number: int, name: str, array: Any) -> Column:
    if not pa.types.is_temporal(array.type):
        return Column(number, array.cast(pa.float64(), safe=False).to_numpy(), [name])
    if pa.types.is_date(array.type):
        array = array.cast(pa.timestamp("s"))
    ticks, per_second = (
        array.cast(pa.int64() if array.type.bit_width == 64 else pa.int32()),
        _PER_SECOND[array.type.unit],
    )
    if not pa.types.is_timestamp(array.type):
        return Column(number, ticks.to_numpy() / per_second, [name, "seconds"])
    first = next((tick.as_py() for tick in ticks.drop_null()), 0)
    days = first // (DAY * per_second)
    since = ticks.fill_null(first).to_numpy() - days * DAY * per_second
    seconds = np.where(ticks.is_null().to_numpy(), np.nan, since / per_second)
    dates = Dates(date(1970, 1, 1).toordinal() + days, f"{ISO_DATE}T", zone="Z" if array.type.tz else "")
    return Column(number, seconds, [name], dates)
