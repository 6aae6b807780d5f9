"""A device's frames in the order of their sequences, as `timeline.lua` keeps them."""

import re
from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

import orjson

from core.bits import packed_size
from core.errors import InvalidInputError, quoted
from core.frames import FrameHeader
from worker.placement.runs import Arrival, Decision, Place, Run, Stored
from worker.store.connection import Link
from worker.store.devices import Device
from worker.store.devices.earlier_layout import Boot as Boot
from worker.store.devices.earlier_layout import tolerance as tolerance
from worker.store.schema import key

_EARLIEST_STAMP, _MOST_AHEAD = 1e9, 86400
"""A clock that was never set starts in 1970 or 2000."""
_ENTRIES_AT_ONCE, _RANGES_AT_ONCE = 4000, 500
_FACTS = ("frame:0", "bits:0", "settings", "heard", "created")


class Span(NamedTuple):
    boot: str
    first: int
    last: int


class Occupant(NamedTuple):
    job_id: str
    stored: Stored


def seconds_of(moment: str) -> float:
    return datetime.fromisoformat(re.sub(r"(?<=:\d\d):60", ":59", moment.upper())).timestamp()


def if_plausible(time: float | None, now: float) -> float | None:
    return time if time and _EARLIEST_STAMP < time < now + _MOST_AHEAD else None


def stamp_of(frame: FrameHeader, heard: float) -> float | None:
    return if_plausible(seconds_of(frame.captured_at), heard) if frame.captured_at else None


def stored_frame(frame: bytes, bits: bytes, settings: bytes, heard: float) -> Stored:
    fields = FrameHeader.load(frame)
    return Stored(fields, bits, packed_size(orjson.loads(settings)["m"]), stamp_of(fields, heard), heard)


def channel_of(device: Device, channel: str | int | None, *, or_retired: bool = False) -> int:
    """Its number on the timeline. A request gives its name, or its position among the present channels."""
    names, present = device.channels, device.present_channels
    if isinstance(channel, str) and (channel in names or (or_retired and channel in device.retired_channels)):
        return device.channel_names.index(channel)
    if str(channel) in map(str, range(len(present))) or (channel is None and len(present) == 1):
        return present[int(channel or 0)]
    found, known = (
        "missing" if channel is None else quoted(channel),
        ", ".join(map(quoted, names)) or "only one, 0",
    )
    raise InvalidInputError(f"channel is {found}, but the device has {known}", field="channel")


def place_of(device: Device, place: Place, n: int, stamp: float | None, heard: float) -> dict[str, Any]:
    """All that `timeline.lua` stores of a frame's place and time."""
    return _spelt(place) | {
        "stamp": _text_of(stamp),
        "facts": orjson.dumps([stamp, round(heard, 6), n, device.sample_rate]).decode(),
        "extra_channels": len(device.present_channels) - device.first_channels,
    }


def place_of_packet(
    device: Device, arrival: Arrival, before: Sequence[Run], after: Decision
) -> dict[str, Any]:
    """What a frame's first packet adds to `place_of`. The archive has no other record of its arrival."""
    spans = {run.number: run.last - run.first + 1 for run in before}
    growth = sum(run.last - run.first + 1 - spans.get(run.number, 0) for run in after.runs)
    extra = growth * (len(device.present_channels) - device.first_channels)
    counts = {"radio_frames": 1, "radio_span": growth, "radio_extra_due": extra}
    return {"stamp": _text_of(arrival.heard), "counts": counts}


def _text_of(time: float | None) -> str:
    return f"{time:.6f}".rstrip("0").rstrip(".") if time else ""


def _spelt(place: Place) -> dict[str, Any]:
    return {"boot": place.run, "sequence": place.position, "channel": place.channel}


class Timeline:
    def __init__(self, link: Link, device: Device) -> None:
        self._link, self._device = link, device

    async def look_up(
        self, places: Sequence[Place]
    ) -> dict[Place, Occupant | Literal["archived", "gone", "free"]]:
        """A place is gone if it lies before the first that its run still has."""
        if not places:
            return {}
        asked = {"places": list(map(_spelt, places)), "fields": _FACTS}
        size = len(places) * packed_size(self._device.settings.m)
        answers = await self._link.run("look_up", device=self._device.id, ready_for=size, **asked)
        found: dict[Place, Any] = {}
        for place, answer in zip(places, answers, strict=True):
            if isinstance(answer, bytes):
                found[place] = answer.decode()
            else:
                job_id, frame, bits, settings, heard, created = answer
                stored = stored_frame(frame, bits, settings, int(heard or created) / 1000)
                found[place] = Occupant(job_id.decode(), stored)
        return found

    async def ranges(self, boots: Sequence[str]) -> dict[str, tuple[int, int]]:
        """The first and last sequence of each of these that still has a frame."""
        async with self._link.connection(100 * len(boots)) as client:
            stored = await client.hmget(key("boots", device=self._device.id), boots) if boots else []
        found = {name: orjson.loads(boot) for name, boot in zip(boots, stored, strict=True) if boot}
        return {name: (int(boot["first"]), int(boot["last"])) for name, boot in found.items()}

    async def entries(self, spans: Sequence[Span]) -> AsyncIterator[tuple[int, list[list[str]]]]:
        """A span's index, and some of its entries, split at colons. A frame's channels stay together."""
        ranges = [[f"[{boot}:{first:013}", f"({boot}:{last:013};"] for boot, first, last in spans]
        done = 0
        while done < len(ranges):
            asked = ranges[done : done + _RANGES_AT_ONCE]
            texts = await self._link.run(
                "read_timeline", device=self._device.id, ranges=asked, most=_ENTRIES_AT_ONCE
            )
            found = [[line.split(":") for line in text.decode().splitlines()] for text in texts]
            if is_cut := sum(map(len, found)) == _ENTRIES_AT_ONCE:
                boot, sequence = found[-1][-1][:2]
                ranges[done + len(found) - 1][0] = f"[{boot}:{sequence}"
                found[-1] = [entry for entry in found[-1] if entry[1] != sequence]
            for index, entries in enumerate(found, done):
                yield index, entries
            done += len(found) - is_cut
