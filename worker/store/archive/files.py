"""A device's files, as the API reads of them."""

from collections.abc import Mapping, Sequence

from cachetools import LRUCache

from worker.archive.catalogue import Index, read_catalogue
from worker.store.connection import Link
from worker.store.schema import key

_MOST_FILES_KNOWN = 50_000


class Files:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._indices: LRUCache[tuple[str, bytes], Index] = LRUCache(
            _MOST_FILES_KNOWN, lambda index: len(index.catalogue) + 1
        )
        """By device and version, since reading a year's list would cost more than a minute's frames."""

    async def index(self, device_id: str) -> Index:
        async with self._link.connection() as client:
            version = await client.hget(key("device", id=device_id), "files_version")
            if not (index := self._indices.get((device_id, version))):
                index = Index(read_catalogue(await client.hgetall(key("files", device=device_id))))
        if version and len(index.catalogue) < _MOST_FILES_KNOWN:
            self._indices[device_id, version] = index
        return index

    async def note_losses(self, device_id: str, is_lost: Mapping[str, bool]) -> None:
        await self._link.run("note_losses", device=device_id, files=is_lost)

    async def ask_to_thaw(self, device_id: str, spans: Sequence[str], frames: int) -> None:
        await self._link.run("ask_to_thaw", device=device_id, spans=spans, frames=frames)
