"""Uploaded matrices: float64, row by row, in pieces, since Redis caps the size of one value."""

from dataclasses import dataclass
from typing import BinaryIO

from worker.errors import ConflictError, NotFoundError
from worker.settings import Settings
from worker.store.connection import Link
from worker.store.records import new_id
from worker.store.refusals import refusal
from worker.store.schema import FORMAT, PREFIX, check_format, matrix_key

_PIECE_BYTES = 1 << 20
_ABANDONED_SECONDS = 60


@dataclass(frozen=True)
class Matrix:
    id: str
    m: int
    n: int
    created: int


class Matrices:
    def __init__(self, link: Link, settings: Settings) -> None:
        self._link, self._settings = link, settings

    async def add(self, owner: str, matrix_id: str, m: int, n: int, content: BinaryIO) -> Matrix:
        """The pieces gather under a key that expires, and appear as a matrix only when all have arrived."""
        staging = f"{PREFIX}upload:{new_id()}"
        arguments = owner, matrix_id, m, n, FORMAT, int(self._settings.quota_bytes)
        word = await self._link.run("add_matrix", *arguments)
        if word == b"room":
            for index, piece in enumerate(iter(lambda: content.read(_PIECE_BYTES), b"")):
                async with self._link.turn() as client, client.pipeline() as transaction:
                    transaction.hset(staging, f"piece:{index}", piece).expire(staging, _ABANDONED_SECONDS)
                    await transaction.execute()
            word = await self._link.run("add_matrix", *arguments, staging, index + 1)
        if word != b"done":
            raise refusal(word, self._settings)
        return await self.get(owner, matrix_id)

    async def find(self, owner: str, matrix_id: str) -> Matrix | None:
        stored, *numbers = await self._link.read(matrix_key(owner, matrix_id), "format", "m", "n", "created")
        if stored is None:
            return None
        check_format(stored)
        return Matrix(matrix_id, *map(int, numbers))

    async def get(self, owner: str, matrix_id: str) -> Matrix:
        if matrix := await self.find(owner, matrix_id):
            return matrix
        raise NotFoundError("No matrix has this id.")

    async def page(self, owner: str, cursor: int | None, limit: int) -> tuple[list[Matrix], int | None]:
        ids, following = await self._link.page(f"{PREFIX}matrices:{owner}", cursor, limit)
        return [matrix for matrix_id in ids if (matrix := await self.find(owner, matrix_id))], following

    async def delete(self, owner: str, matrix_id: str) -> None:
        word = await self._link.run("delete_matrix", owner, matrix_id)
        if word == b"missing":
            raise NotFoundError("No matrix has this id.")
        if word == b"in_use":
            raise ConflictError(
                "A device, or work that has not ended, uses this matrix.", code="matrix_in_use"
            )
