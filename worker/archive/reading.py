"""Rows from a device's files, fetching no more than the columns and groups that hold them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from cachetools import LRUCache

from worker.archive.catalogue import Catalogue
from worker.archive.location import Location
from worker.archive.rows import PLACE, Row
from worker.store.devices.timeline import Span

_FILES_OPEN, _BYTES_KEPT = 4, 4 << 20
_FAILURES = OSError, ValueError, pa.ArrowException


def is_sound(content: bytes) -> bool:
    try:
        pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read(use_threads=False)
    except _FAILURES:
        return False
    return True


class Reader:
    """For one request, whose reads move through the files in order."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self._files: LRUCache[str, tuple[Any, list[tuple[Any, ...]]]] = LRUCache(_FILES_OPEN)
        self._last: tuple[object, Any] = None, None
        self.is_lost: dict[str, bool] = {}
        """Of each file that it has tried. One that is missing or damaged gives no rows."""

    def read(self, catalogue: Catalogue, span: Span, columns: Sequence[str]) -> list[Row]:
        """In order, one for each place. Times are in milliseconds."""
        found = {}
        for name in (name for name, file in catalogue.items() if file.part_of(span)):
            if (
                table := self._unless_lost(name, partial(self._groups, name, span, (*PLACE, *columns)))
            ) is None:
                continue
            positions = table["position"].to_numpy()
            within = np.flatnonzero((positions >= span.first) & (positions <= span.last))
            for row in table.take(within).to_pylist():
                if row["run"] == span.boot:
                    found[row["position"], row["channel"]] = row
        return [found[place] for place in sorted(found)]

    def whole(self, name: str) -> Any:
        """None if it is lost."""
        return self._unless_lost(name, lambda: self._open(name)[0].read(use_threads=False))

    def probe(self, name: str) -> None:
        self._unless_lost(name, partial(self._open, name))

    def _unless_lost(self, name: str, read: Callable[[], Any]) -> Any:
        """Raises if the fault is not the file's own, but that of the store or the way to it."""
        try:
            found, self.is_lost[name] = read(), self.is_lost.get(name, False)
            return found
        except FileNotFoundError:
            if not self._location.is_there():
                raise
        except _FAILURES:
            if not self.is_lost.get(name):
                with self._location.open(name) as file:
                    if is_sound(file.read()):
                        raise
        self.is_lost[name] = True
        return None

    def _open(self, name: str) -> tuple[Any, list[tuple[Any, ...]]]:
        """The file, and the least and greatest run and position of each group."""
        if name not in self._files:
            file = pq.ParquetFile(self._location.open(name), pre_buffer=True, page_checksum_verification=True)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            figures = [(group.column(0).statistics, group.column(1).statistics) for group in groups]
            self._files[name] = file, [(runs.min, runs.max, at.min, at.max) for runs, at in figures]
        return self._files[name]

    def _groups(self, name: str, span: Span, columns: tuple[str, ...]) -> Any:
        file, bounds = self._open(name)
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
