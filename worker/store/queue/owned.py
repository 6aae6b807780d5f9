"""A stored thing with an owner: it counts against the quota, is listed by age, and stays while in use."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, BinaryIO, ClassVar, Generic, TypeVar

from worker.errors import ConflictError, NotFoundError
from worker.settings import Settings
from worker.store.connection import Link, Record
from worker.store.queue.records import new_id
from worker.store.refusals import refusal
from worker.store.schema import check_format, is_readable, key

Thing = TypeVar("Thing")

OVERHEAD_BYTES = 1024
_PIECE_BYTES = (1 << 20) - 64
"""With its header, a piece of a whole MiB would take the allocator's next size, a quarter larger."""
_ABANDONED_SECONDS = 60


class Shelf(ABC, Generic[Thing]):
    """All the things of one kind. The kind is a line of `schema.KEYS`."""

    kind: ClassVar[str]
    plural: ClassVar[str]
    fields: ClassVar[tuple[str, ...]]

    def __init__(self, link: Link, settings: Settings) -> None:
        self._link, self._settings = link, settings

    @abstractmethod
    def _parse(self, thing_id: str, record: Record) -> Thing: ...

    async def find(self, owner: str | None, thing_id: str) -> Thing | None:
        """An owner of None stands for anyone, where the id alone makes the key."""
        record = await self._link.read(self._key(owner, thing_id), "format", "owner", *self.fields)
        return self._own(owner, thing_id, record)

    async def get(self, owner: str, thing_id: str) -> Thing:
        if (thing := await self.find(owner, thing_id)) is None:
            raise self._not_found()
        return thing

    async def page(self, owner: str, cursor: int | None, limit: int) -> tuple[list[Thing], int | None]:
        index, fields = key("shelf", plural=self.plural, owner=owner), ("format", "owner", *self.fields)
        records, following = await self._link.page(index, cursor, limit, partial(self._key, owner), fields)
        found = (self._own(owner, *each) for each in records.items() if is_readable(each[1]))
        return [thing for thing in found if thing], following

    async def delete(self, owner: str, thing_id: str) -> None:
        await self._run("delete_owned", owner, thing_id)

    async def _add(
        self, owner: str, thing_id: str, fields: dict[str, Any], size: int, content: BinaryIO | None = None
    ) -> Thing:
        """`content` gathers in pieces under a key that expires, since Redis caps the size of one value."""
        fields = {"format": 1, **fields, "owner": owner, "bytes": size + OVERHEAD_BYTES}
        asked = {"fields": fields, "quota": int(self._settings.quota_bytes), "in_pieces": content is not None}
        if await self._run("add_owned", owner, thing_id, **asked) == b"room" and content:
            staging = key("upload", id=new_id())
            for index, piece in enumerate(iter(lambda: content.read(_PIECE_BYTES), b"")):
                await self._link.run(
                    "add_piece", piece, staging=staging, index=index, seconds=_ABANDONED_SECONDS
                )
                fields["pieces"] = index + 1
            await self._run("add_owned", owner, thing_id, **asked, staging=staging)
        return await self.get(owner, thing_id)

    async def _run(self, script: str, owner: str, thing_id: str, **arguments: object) -> bytes:
        word: bytes = await self._link.run(
            script, kind=self.kind, plural=self.plural, owner=owner, id=thing_id, **arguments
        )
        if word == b"missing":
            raise self._not_found()
        if word == b"in_use":
            detail = f"A device, or work that has not ended, uses this {self.kind}."
            raise ConflictError(detail, code=f"{self.kind}_in_use")
        if word not in (b"done", b"room"):
            raise refusal(word, self._settings)
        return word

    def _key(self, owner: str | None, thing_id: str) -> str:
        return key(self.kind, owner=owner or "", id=thing_id)

    def _own(self, owner: str | None, thing_id: str, record: Record) -> Thing | None:
        if record["format"] is None or (owner and record["owner"] not in (None, owner.encode())):
            return None
        check_format(record["format"])
        return self._parse(thing_id, record)

    def _not_found(self) -> NotFoundError:
        return NotFoundError(f"No {self.kind} has this id.")
