"""The part of a device's recording that is in the archive, as one request reads it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import orjson
from fastapi.concurrency import run_in_threadpool

from app.service import Service
from worker.archive.catalogue import Catalogue, Index
from worker.errors import UnavailableError
from worker.store.devices import Device
from worker.store.devices.timeline import Span

if TYPE_CHECKING:
    from worker.archive.reading import Reader

Found = TypeVar("Found")


class Archived:
    def __init__(self, service: Service, device: Device) -> None:
        self._service, self._device_id = service, device.id
        self._has_losses = bool(device.counts["archived_lost"])
        self._reader: Reader | None = None
        self._reported: dict[str, bool] = {}
        self._index = Index({})

    @property
    def catalogue(self) -> Catalogue:
        return self._index.catalogue

    def files_of(self, span: Span) -> Catalogue:
        return self._index.files_of(span)

    async def refresh(self) -> bool:
        """Returns whether the files have changed. Whatever had left Redis before this, they hold."""
        before, self._index = self._index, await self._service.files.index(self._device_id)
        return before is not self._index and before.catalogue.keys() != self.catalogue.keys()

    async def read(self, span: Span, columns: Sequence[str]) -> list[dict[str, Any]]:
        if not self.files_of(span):
            return []
        return await self._with_reader(lambda reader: reader.read(self.files_of(span), span, columns))

    async def probe(self, spans: Sequence[Span]) -> None:
        """So that an archive that is away is a 503, and not a download that breaks off."""
        if name := next((name for span in spans for name in self.files_of(span)), None):
            await self._with_reader(lambda reader: reader.probe(name))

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
            await self._service.files.ask_to_thaw(self._device_id, asked, frames)
        return frames

    async def _with_reader(self, use: Callable[["Reader"], Found]) -> Found:
        """A file may be merged into another at any moment. It is lost only if it is still listed."""
        while True:
            try:
                found = await run_in_threadpool(self._use, use)
            except UnavailableError:
                if await self.refresh():
                    continue
                raise
            assert self._reader
            news = dict(self._reader.is_lost.items() - self._reported.items())
            self._reported |= news
            if any(news.values()) or (news and self._has_losses):
                with suppress(UnavailableError):  # the rest is still worth reading
                    await self._service.files.note_losses(self._device_id, news)
            if not (any(news.values()) and await self.refresh()):
                return found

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
