"""When a device's frames were taken. An upload only leaves a mark, to be laid out later with others."""

import asyncio
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import orjson

from worker.errors import UnavailableError
from worker.placement.grid import Held
from worker.placement.marks import Mark, Stretch
from worker.placement.times import FIRST_MARGIN, lay_out, lay_out_within
from worker.store.connection import Link
from worker.store.devices import Device
from worker.store.devices.adoption import earlier_marks
from worker.store.devices.locks import Locks
from worker.store.devices.timeline import Timeline

_MARKS_WORTH_LAYING_OUT, _MARKS_AT_ONCE = 64, 8192
_ALWAYS = 1e300
_LARGEST_ANSWER = 1 << 21

_Wanted: TypeAlias = list[dict[str, Any]]
_ALL: _Wanted = [{"time": -_ALWAYS}, {"time": _ALWAYS}]


class _Excerpt(NamedTuple):
    first: bytes | None
    """The very first stretch, unless it is among the `texts`. Likewise the last."""
    texts: list[bytes]
    last: bytes | None


class _Backlog(NamedTuple):
    version: str
    """Empty if only an earlier release has laid the device's frames out."""
    rate: float | None
    has_new_rate: bool
    adopted: int
    marks: list[Mark]

    @property
    def is_empty(self) -> bool:
        return bool(self.version) and not (self.marks or self.has_new_rate)


class Stretches:
    def __init__(self, link: Link) -> None:
        self._link, self._locks = link, Locks()
        self._chores: set[asyncio.Task[None]] = set()

    async def between(self, device: Device, start: float | None, stop: float | None) -> list[Held]:
        """In order: the first, those about this time, and the last. None stands for no limit."""
        wanted = [{"time": -_ALWAYS if start is None else start}, {"time": _ALWAYS if stop is None else stop}]
        try:
            if not device.is_laid_out:
                await self.bring_up_to_date(device)
        except UnavailableError:  # a store that takes no writes can still be read
            backlog = await self._backlog(device, 0)
            kept = map(_loaded, (await self._read(device, _ALL, 0)).texts)
            stretches = await asyncio.to_thread(
                lay_out, kept, await self._marks(device, backlog), backlog.rate
            )
        else:
            first, texts, last = await self._read(device, wanted, 1)
            stretches = [_loaded(text) for text in (first, *texts, last) if text]
        ranges = await Timeline(self._link, device).ranges(list({each.run for each in stretches}))
        held = (
            Held(each, max(each.first, ranges[each.run][0]), min(each.last, ranges[each.run][1]))
            for each in stretches
            if each.run in ranges
        )
        return [each for each in held if each.first <= each.last]

    async def around(self, device: Device, time: float) -> list[Stretch]:
        """With every frame that has been accepted so far."""
        await self.bring_up_to_date(device)
        return list(map(_loaded, (await self._read(device, [{"time": time}], 2)).texts))

    def keep_up(self, device: Device) -> None:
        """Behind the upload's back, so that a reader never finds much to do."""
        if device.counts["unplaced"] >= _MARKS_WORTH_LAYING_OUT and not self._locks.of(device.id).locked():
            self._chores.add(chore := asyncio.create_task(self._try_to_bring_up_to_date(device)))
            chore.add_done_callback(self._chores.discard)

    async def close(self) -> None:
        for chore in self._chores:
            chore.cancel()
        await asyncio.gather(*self._chores, return_exceptions=True)

    async def bring_up_to_date(self, device: Device) -> None:
        async with self._locks.of(device.id):
            while not (backlog := await self._backlog(device, _MARKS_AT_ONCE)).is_empty:
                old, laid = await self._lay_out(device, backlog)
                new = {_dumped(each): each.run for each in laid}
                added = [text for text in new if text not in old]
                is_stored = await self._link.run(
                    "store_stretches",
                    device=device.id,
                    version=backlog.version,
                    rate=orjson.dumps(backlog.rate).decode(),
                    adopted=backlog.adopted,
                    marks=len(backlog.marks),
                    removed=list(old - new.keys()),
                    added=added,
                    boots=list({new[text] for text in added}),
                )
                if is_stored and len(backlog.marks) < _MARKS_AT_ONCE:
                    return

    async def _try_to_bring_up_to_date(self, device: Device) -> None:
        with suppress(UnavailableError):
            await self.bring_up_to_date(device)

    async def _backlog(self, device: Device, most: int) -> _Backlog:
        """A `most` of 0 takes all the marks. A device that has been deleted has nothing to lay out."""
        fields = "owner", "layout_version", "sample_rate", "layout_rate", "adopted"
        (owner, version, *rates, adopted), texts = await self._link.run(
            "read_marks", device=device.id, fields=fields, most=most
        )
        rate, laid_at = (orjson.loads(each or b"null") for each in rates)
        marks = list(map(_mark_from, texts if owner else ()))
        return _Backlog(
            (version or b"").decode() if owner else "0", rate, rate != laid_at, int(adopted or 0), marks
        )

    async def _marks(self, device: Device, backlog: _Backlog) -> list[Mark]:
        earlier = [] if backlog.version else await earlier_marks(self._link, device, backlog.rate)
        return earlier + backlog.marks

    async def _lay_out(self, device: Device, backlog: _Backlog) -> tuple[set[str], list[Stretch]]:
        """Some stretches as they are stored, and what takes their place."""
        marks, margin = await self._marks(device, backlog), FIRST_MARGIN
        wanted = _ALL if backlog.has_new_rate or not marks else _wanted_for(marks)
        while True:
            first, texts, last = await self._read(device, wanted, margin)
            before, after = first and _loaded(texts.pop(0)), last and _loaded(texts.pop())
            kept = map(_loaded, texts)
            laid = await asyncio.to_thread(
                lay_out_within, before or None, kept, after or None, marks, backlog.rate, margin
            )
            if laid is not None:
                return {text.decode() for text in texts}, laid
            margin *= FIRST_MARGIN

    async def _read(self, device: Device, wanted: _Wanted, margin: int) -> _Excerpt:
        asked = {"wanted": wanted, "margin": margin, "ready_for": _LARGEST_ANSWER}
        return _Excerpt(*await self._link.run("read_stretches", device=device.id, **asked))


def _wanted_for(marks: Iterable[Mark]) -> _Wanted:
    wanted: _Wanted = []
    for mark in marks:
        time = {"time": mark.stamp or mark.heard} if mark.heard < math.inf else {}
        wanted.append({"boot": mark.run, "sequence": mark.position} | time)
    return wanted


def _mark_from(text: bytes) -> Mark:
    _, run, position, facts = text.decode().split(":")
    stamp, heard, n, rate = orjson.loads(facts)
    return Mark(run, int(position), stamp, heard or math.inf, n, rate)


def _dumped(stretch: Stretch) -> str:
    """All its marks have one n and one rate."""
    marks: Sequence[object] = [
        [mark.position - stretch.first, mark.stamp, mark.heard, mark.between] for mark in stretch.marks
    ]
    rest = orjson.dumps([stretch.period, stretch.duration, stretch.n, stretch.marks[0].rate, marks]).decode()
    return f"{stretch.run}:{stretch.last:013}:{stretch.first}:{stretch.start!r}:{rest}"


def _loaded(text: bytes) -> Stretch:
    run, _, first, start, rest = text.decode().split(":")
    period, duration, n, rate, stored = orjson.loads(rest)
    marks = [
        Mark(run, int(first) + at, stamp, heard, n, rate, between) for at, stamp, heard, between in stored
    ]
    return Stretch(float(start), period, duration, marks)
