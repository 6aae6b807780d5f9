"""Rows from a device's files, fetching no more than the columns and groups that hold them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from cachetools import LRUCache

from worker.archive.catalogue import Catalogue
from worker.archive.location import Location
from worker.archive.rows import PLACE, Row
from worker.store.timeline import Span

_FILES_OPEN, _BYTES_KEPT = 4, 4 << 20


class Reader:
    """For one request, whose reads move through the files in order."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self._files: LRUCache[str, tuple[Any, list[tuple[Any, ...]]]] = LRUCache(_FILES_OPEN)
        self._last: tuple[object, Any] = None, None

    def read(self, catalogue: Catalogue, span: Span, columns: Sequence[str]) -> list[Row]:
        """In order, one for each place. Times are in milliseconds."""
        found = {}
        for name in (name for name, file in catalogue.items() if file.part_of(span)):
            table = self._groups(name, span, (*PLACE, *columns))
            positions = table["position"].to_numpy()
            within = np.flatnonzero((positions >= span.first) & (positions <= span.last))
            for row in table.take(within).to_pylist():
                if row["run"] == span.boot:
                    found[row["position"], row["channel"]] = row
        return [found[place] for place in sorted(found)]

    def whole(self, name: str) -> Any:
        return self.open(name)[0].read(use_threads=False)

    def open(self, name: str) -> tuple[Any, list[tuple[Any, ...]]]:
        """The file, and the least and greatest run and position of each group."""
        if name not in self._files:
            file = pq.ParquetFile(self._location.open(name), pre_buffer=True, page_checksum_verification=True)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            figures = [(group.column(0).statistics, group.column(1).statistics) for group in groups]
            self._files[name] = file, [(runs.min, runs.max, at.min, at.max) for runs, at in figures]
        return self._files[name]

    def _groups(self, name: str, span: Span, columns: tuple[str, ...]) -> Any:
        file, bounds = self.open(name)
        wanted = [
            group
            for group, (first_run, last_run, first, last) in enumerate(bounds)
            if first_run <= span.boot <= last_run and first <= span.last and last >= span.first
        ]
        if self._last[0] == (name, wanted, columns):
            return self._last[1]
        table = file.read_row_groups(wanted, list(columns), use_threads=False)
        plain = [
            each.with_type(pa.int64()) if pa.types.is_timestamp(each.type) else each for each in table.schema
        ]
        table = table.cast(pa.schema(plain))
        self._last = ((name, wanted, columns), table) if table.nbytes < _BYTES_KEPT else (None, None)
        return table
