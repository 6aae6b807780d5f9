"""The part of a device's recording that is in the archive, as one request reads it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import orjson
from fastapi.concurrency import run_in_threadpool

from app.service import Service
from worker.archive.catalogue import Catalogue, by_boot, read_catalogue
from worker.errors import UnavailableError
from worker.store.schema import key
from worker.store.timeline import Span

if TYPE_CHECKING:
    from worker.archive.reading import Reader

Found = TypeVar("Found")


class Archived:
    def __init__(self, service: Service, device_id: str) -> None:
        self._service, self._device_id = service, device_id
        self._reader: Reader | None = None
        self.catalogue: Catalogue = {}
        self._by_boot: dict[str, Catalogue] = {}

    def files_of(self, span: Span) -> Catalogue:
        return {name: file for name, file in self._by_boot.get(span.boot, {}).items() if file.part_of(span)}

    async def refresh(self) -> bool:
        """Returns whether the files have changed. Whatever had left Redis before this, they hold."""
        async with self._service.link.turn() as client:
            stored = await client.hgetall(key("files", device=self._device_id))
        if has_changed := {name.decode() for name in stored} != self.catalogue.keys():
            self.catalogue = read_catalogue(stored)
            self._by_boot = by_boot(self.catalogue)
        return has_changed

    async def read(self, span: Span, columns: Sequence[str]) -> list[dict[str, Any]]:
        if not self.files_of(span):
            return []
        return await self._with_reader(lambda reader: reader.read(self.files_of(span), span, columns))

    async def probe(self, spans: Sequence[Span]) -> None:
        """So that an archive that is away is a 503, and not a download that breaks off."""
        if first := next((span for span in spans if self.files_of(span)), None):
            await self._with_reader(
                lambda reader: [reader.open(name) for name in list(self.files_of(first))[:1]]
            )

    async def ask_to_decode(self, spans: Sequence[Span], channels: list[int], since: int) -> int:
        """Returns about how many frames that is. Those decoded after the sequence `since` are passed over."""
        await self.refresh()
        density = {
            name: file.frames / sum(last - first + 1 for first, last in file.spans.values())
            for name, file in self.catalogue.items()
        }
        shares = [
            (span, density[name] * (part.last - part.first + 1))
            for span in spans
            for name, file in self.files_of(span).items()
            if (part := file.part_of(span))
        ]
        frames = round(sum(share for _, share in shares))
        if asked := [orjson.dumps([*span, channels, since]).decode() for span in dict(shares)]:
            await self._service.link.run("ask_to_thaw", device=self._device_id, spans=asked, frames=frames)
        return frames

    async def _with_reader(self, use: Callable[["Reader"], Found]) -> Found:
        """A file may be merged into another at any moment."""
        while True:
            try:
                return await run_in_threadpool(self._use, use)
            except UnavailableError:
                if not await self.refresh():
                    raise

    def _use(self, use: Callable[["Reader"], Found]) -> Found:
        from worker.archive.location import locate, reaching_the_archive
        from worker.archive.reading import Reader

        if not (url := self._service.settings.archive_url):
            raise UnavailableError(
                "Part of this is archived, but ONEBIT_ARCHIVE_URL is not set.", code="archive_unavailable"
            )
        with reaching_the_archive():
            self._reader = self._reader or Reader(locate(url.get_secret_value()))
            return use(self._reader)
