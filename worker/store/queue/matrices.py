"""Uploaded matrices: float64 or complex128, row by row."""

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
    complex: bool = False
    """Then m is twice the number of rows."""


class Matrices(Shelf[Matrix]):
    kind, plural, fields = "matrix", "matrices", ("m", "n", "created", "complex")

    async def add(
        self, owner: str, matrix_id: str, m: int, n: int, content: BinaryIO, is_complex: bool = False
    ) -> Matrix:
        fields = {"m": m, "n": n} | ({"complex": 1, "format": 5} if is_complex else {})
        return await self._add(owner, matrix_id, fields, 8 * m * n, content)

    def _parse(self, thing_id: str, record: Record) -> Matrix:
        return Matrix(
            thing_id, int(record["m"]), int(record["n"]), int(record["created"]), bool(record["complex"])
        )
