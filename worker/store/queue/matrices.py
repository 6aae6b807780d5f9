"""Uploaded matrices: float64, row by row."""

from dataclasses import dataclass
from typing import BinaryIO

from worker.store.connection import Record
from worker.store.queue.owned import Shelf


@dataclass(frozen=True)
class Matrix:
    id: str
    m: int
    n: int
    created: int


class Matrices(Shelf[Matrix]):
    kind, plural, fields = "matrix", "matrices", ("m", "n", "created")

    async def add(self, owner: str, matrix_id: str, m: int, n: int, content: BinaryIO) -> Matrix:
        return await self._add(owner, matrix_id, {"m": m, "n": n}, 8 * m * n, content)

    def _parse(self, thing_id: str, record: Record) -> Matrix:
        return Matrix(thing_id, **{name: int(record[name]) for name in self.fields})
