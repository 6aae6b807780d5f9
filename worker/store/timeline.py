"""A device's frames in the order of their sequences, as `timeline.lua` keeps them."""

import hashlib
import re
from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import orjson

from core.errors import InvalidInputError, quoted
from worker.jobs import Frame
from worker.store import clock
from worker.store.connection import Link
from worker.store.devices import Device
from worker.store.schema import key

_EARLIEST_STAMP, _MOST_AHEAD = 1e9, 86400
"""A clock that was never set starts in 1970 or 2000."""
_ARRIVAL_JITTER, _RADIO_JITTER = 2.0, 60.0
_ENTRIES_AT_ONCE, _RANGES_AT_ONCE, _ADOPTED_AT_ONCE = 4000, 500, 200


class Boot(NamedTuple):
    first: int
    last: int
    n: int
    heard: int
    """The sequence that arrived first."""
    heard_at: int
    is_arrival: bool = False
    """Whether its stamps are times of arrival, and so of each frame's end."""
    kept: list[int] | None = None
    """The first and last sequence that the archive has."""


class Span(NamedTuple):
    boot: str
    first: int
    last: int


def seconds_of(moment: str) -> float:
    return datetime.fromisoformat(re.sub(r"(?<=:\d\d):60", ":59", moment.upper())).timestamp()


def tolerance(duration: float, stamp: float, is_arrival: bool) -> float:
    """How far a stamp may lie from the end of the frame before, with no pause between them."""
    return max(duration / 4, _ARRIVAL_JITTER if is_arrival else float(stamp.is_integer()))


def channel_of(device: Device, channel: str | int | None) -> int:
    names = device.channels
    if isinstance(channel, str) and channel in names:
        return names.index(channel)
    positions = [str(position) for position in range(max(len(names), 1))]
    if str(channel) in positions or (channel is None and len(names) < 2):
        return int(channel or 0)
    found, known = (
        "missing" if channel is None else quoted(channel),
        ", ".join(map(quoted, names)) or "only one, 0",
    )
    raise InvalidInputError(f"channel is {found}, but the device has {known}", field="channel")


def place_of(
    device: Device, frame: Frame, n: int, channel: int, arrived: float | None = None
) -> dict[str, Any]:
    """`arrived` is given for a frame that an earlier release stored."""
    stamp = seconds_of(frame.captured_at) if frame.captured_at else None
    if stamp is not None and not _EARLIEST_STAMP < stamp < clock.now() + _MOST_AHEAD:
        stamp = None
    is_arrival, stamp = stamp is None and frame.sequence is None, stamp or arrived
    duration = n / device.sample_rate if device.sample_rate else None
    place = {
        "lineage": "old" if arrived else "auto",
        "boot": (frame.boot and hashlib.blake2b(frame.boot.encode(), digest_size=6).hexdigest()) or None,
        "sequence": frame.sequence,
        "channel": channel,
        "n": n,
        "stamp": stamp and f"{stamp:.6f}".rstrip("0").rstrip("."),
        "is_arrival": is_arrival,
        "duration": duration,
        "tolerance": tolerance(duration or 0, stamp or 0.0, is_arrival),
    }
    return {name: value for name, value in place.items() if value is not None}


def place_of_packet(device: Device, channel: int, heard: float | None) -> dict[str, Any]:
    """`heard` is by the network server's clock. A frame's packets may spread over the next one's time."""
    stamp = heard if heard and _EARLIEST_STAMP < heard < clock.now() + _MOST_AHEAD else clock.now()
    place = {"channel": channel, "n": device.settings.n, "stamp": f"{stamp:.3f}", "is_arrival": True}
    duration = device.sample_rate and device.settings.n / device.sample_rate
    return place | ({"duration": duration, "tolerance": 2 * duration + _RADIO_JITTER} if duration else {})


class Timeline:
    def __init__(self, link: Link, device: Device) -> None:
        self._link, self._device = link, device

    async def adopt(self) -> bool:
        """Take in the frames that an earlier release stored. Returns whether there were any to look at."""
        device, through = self._device, self._device.counts["adopted"]
        index = key("list", owner=device.owner, scope=f"device:{device.id}", status="all")
        while True:
            async with self._link.turn() as client:
                found = await client.zrangebyscore(
                    index, f"({through}", "+inf", 0, _ADOPTED_AT_ONCE, withscores=True
                )
            if not found:
                return through > device.counts["adopted"]
            ids, through = [member.decode() for member, _ in found], int(found[-1][1])
            records = await self._link.read_all(
                [key("work", id=each) for each in ids], ("slot", "frame:0", "created")
            )
            places = [
                place_of(device, Frame.load(job["frame:0"]), device.settings.n, 0, int(job["created"]) / 1000)
                | {"id": job_id}
                for job_id, job in zip(ids, records, strict=True)
                if job["created"] and not job["slot"]
            ]
            await self._link.run("adopt_frames", device=device.id, places=places, through=through)

    async def boots(self) -> dict[str, Boot]:
        async with self._link.turn() as client:
            stored = await client.hgetall(key("boots", device=self._device.id))
        return {name.decode(): Boot(**orjson.loads(boot)) for name, boot in stored.items()}

    async def anchors(self) -> dict[str, list[tuple[int, float]]]:
        """For each boot, the sequences whose stamps were not foretold, in order, with those stamps."""
        anchors: dict[str, list[tuple[int, float]]] = {}
        after = "-"
        while after:
            async with self._link.turn() as client:
                found = await client.zrangebylex(
                    key("anchors", device=self._device.id), after, "+", 0, _ENTRIES_AT_ONCE
                )
            for boot, sequence, stamp in (each.decode().split(":") for each in found):
                anchors.setdefault(boot, []).append((int(sequence), float(stamp)))
            after = f"({found[-1].decode()}" if len(found) == _ENTRIES_AT_ONCE else ""
        return anchors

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
