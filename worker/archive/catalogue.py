"""What Redis knows of a device's files, which is enough to find any frame without opening the others."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray

from worker.store.devices.timeline import Span

DAY_MS = 86_400_000


class File(NamedTuple):
    frames: int
    unreliable: int
    size: int
    left_at: int
    """When the last of its jobs went."""
    written: int
    spans: dict[str, list[int]]
    """Each boot's first and last sequence."""

    def dump(self) -> str:
        return orjson.dumps(self._asdict()).decode()

    @classmethod
    def load(cls, stored: bytes) -> Self:
        found = orjson.loads(stored)
        return cls(*(found[name] for name in cls._fields))

    def part_of(self, span: Span) -> Span | None:
        first, last = self.spans.get(span.boot, (1, 0))
        first, last = max(first, span.first), min(last, span.last)
        return Span(span.boot, first, last) if first <= last else None


Catalogue: TypeAlias = dict[str, File]
"""By name, oldest first. Where two files have the same frame, the later one counts."""


def read_catalogue(stored: Mapping[bytes, bytes]) -> Catalogue:
    files = ((name.decode(), File.load(contents)) for name, contents in stored.items())
    return dict(sorted(files, key=lambda each: each[1].written))


def by_boot(catalogue: Catalogue) -> dict[str, Catalogue]:
    """A sensor that sleeps may have a boot for every frame."""
    indexed: dict[str, Catalogue] = {}
    for name, file in catalogue.items():
        for boot in file.spans:
            indexed.setdefault(boot, {})[name] = file
    return indexed


def next_piece(catalogue: Catalogue, span: Span) -> Span | None:
    """The span's first stretch that any file has, ending where the first of those files does."""
    parts = [part for file in catalogue.values() if (part := file.part_of(span))]
    if not parts:
        return None
    return Span(span.boot, min(part.first for part in parts), min(part.last for part in parts))


def ranges_of(files: Iterable[File], boots: Iterable[str]) -> dict[str, list[int]]:
    """Empty for a boot that no file has."""
    ranges: dict[str, list[int]] = {boot: [] for boot in boots}
    for file in files:
        for boot in file.spans.keys() & ranges.keys():
            ends = ranges[boot] + file.spans[boot]
            ranges[boot] = [min(ends), max(ends)]
    return ranges


class Index:
    """Finds the files of a span without going through a year's list."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue, self._by_boot = catalogue, by_boot(catalogue)
        self._bounds: dict[str, tuple[list[str], NDArray[np.int64]]] = {}

    def files_of(self, span: Span) -> Catalogue:
        if not (files := self._by_boot.get(span.boot)):
            return {}
        if span.boot not in self._bounds:
            self._bounds[span.boot] = (
                list(files),
                np.array([file.spans[span.boot] for file in files.values()]).T,
            )
        names, (firsts, lasts) = self._bounds[span.boot]
        found = np.flatnonzero(np.maximum(firsts, span.first) <= np.minimum(lasts, span.last))
        return {names[at]: files[names[at]] for at in found}
