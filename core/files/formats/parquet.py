"""Parquet: its columns of numbers and of time stamps."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from numpy.typing import NDArray

from core.errors import InvalidInputError
from core.files.columns import Column
from core.files.contents import Hints, Limits, Signals, blaming, check_count
from core.files.text.moments import DAY, ISO_DATE, Dates

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_PANDAS_INDEX = "__index_level_"


def read_signals(path: Path, _: Hints) -> Signals:
    return Signals(_columns(path))


def read_matrix(path: Path, _: Hints, limits: Limits) -> NDArray[Any]:
    with blaming("Parquet"):
        size = pyarrow.parquet.read_metadata(path)
    limits.check((size.num_rows, max(size.num_columns - 1, 1)))  # one may be an index
    return np.column_stack(
        [each.values for each in _columns(path) if not each.labels[0].startswith(_PANDAS_INDEX)]
    )


def _columns(path: Path) -> list[Column]:
    with blaming("Parquet"), pyarrow.parquet.ParquetFile(path) as file:
        kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_temporal
        names = file.schema_arrow.names
        usable = [field.name for field in file.schema_arrow if any(is_kind(field.type) for is_kind in kinds)]
        check_count(file.metadata.num_rows * len(usable))
        if not usable or not file.metadata.num_rows:
            raise InvalidInputError("the Parquet file holds no column of numbers")
        table = file.read(usable)
        return [_column(names.index(name) + 1, name, table[name]) for name in usable]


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
    first = next((tick.as_py() for tick in ticks if tick.is_valid), 0)
    days = first // (DAY * per_second)
    since = ticks.fill_null(first).to_numpy() - days * DAY * per_second
    seconds = np.where(ticks.is_null().to_numpy(), np.nan, since / per_second)
    dates = Dates(date(1970, 1, 1).toordinal() + days, f"{ISO_DATE}T", zone="Z" if array.type.tz else "")
    return Column(number, seconds, [name], dates)
