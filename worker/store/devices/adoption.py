"""Takes in the frames of a device that an earlier release stored.

Format 1 had no timeline. Formats 2 and 3 had anchors in place of marks, and counters in place of runs.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import orjson

from core.frames import FrameHeader
from worker.placement.marks import UNKNOWN_DURATION, Mark
from worker.placement.runs import Arrival, Place, Run, decide
from worker.store.connection import Link
from worker.store.devices import Device, earlier_layout
from worker.store.devices.earlier_layout import Anchors, Boot
from worker.store.devices.timeline import Span, Timeline, place_of, stamp_of
from worker.store.schema import key

_JOBS_AT_ONCE = 200
_UNPLACED = "old"
"""The name of the runs of frames that were stored with no place."""


async def read_runs(
    link: Link, device: Device, kind: str, stored: str | None = None
) -> tuple[str, list[Run]]:
    """The text for this kind of counter, which is read unless it is given, and the runs that it lists."""
    if stored is None:
        (text,) = (await link.read(key("device", id=device.id), f"runs:{kind}")).values()
        stored = (text or b"").decode()
    if not stored:
        return "", await _earlier_runs(link, device, kind)
    runs = (Run(*each) for each in orjson.loads(stored))
    return stored, [run._replace(stamps=[(at, stamp) for at, stamp in run.stamps]) for run in runs]


def change_of_runs(kind: str, before: str, after: Sequence[Run]) -> dict[str, Any]:
    """As part of a place."""
    return {
        "runs": {
            "field": f"runs:{kind}",
            "before": before,
            "after": orjson.dumps([*map(list, after)]).decode(),
        }
    }


async def adopt(link: Link, device: Device) -> bool:
    """Gives a place and a mark to each job that lacks them. Returns whether there were any to look at."""
    index, after = key("list", owner=device.owner, scope=f"device:{device.id}", status="all"), device.placed
    while True:
        async with link.connection() as client:
            found = await client.zrangebyscore(index, f"({after}", "+inf", 0, _JOBS_AT_ONCE, withscores=True)
        if not found:
            return after > device.placed
        places, through = (
            await _places_of(link, device, [each.decode() for each, _ in found]),
            int(found[-1][1]),
        )
        if not await link.run("adopt_frames", device=device.id, places=places, after=after, through=through):
            (placed,) = (await link.read(key("device", id=device.id), "placed")).values()
            if placed is None:  # the device has been deleted
                return True
            through = int(placed)
        after = through


async def _places_of(link: Link, device: Device, job_ids: list[str]) -> list[dict[str, Any]]:
    places, runs = [], (await read_runs(link, device, _UNPLACED))[1]
    for job_id, (slot, mark) in (await _read_jobs(link, job_ids)).items():
        change = {}
        if slot:
            run, position, channel = slot.split(":")
            place = Place(run, int(position), int(channel))
        else:
            _, place, runs = decide(Arrival(FrameHeader(), b"", 0, mark.stamp, mark.heard, None), runs, {})  # type: ignore[assignment]
            place, change = (
                place._replace(run=place.run.replace("auto", _UNPLACED)),
                change_of_runs(_UNPLACED, "", runs),
            )
        places.append(place_of(device, place, mark.n, mark.stamp, mark.heard) | change | {"id": job_id})
    return places


async def _read_jobs(link: Link, job_ids: Sequence[str]) -> dict[str, tuple[str, Mark]]:
    """Of each that is still there: its slot, and a mark that has yet to be given a place and a rate."""
    found = {}
    for first in range(0, len(job_ids), _JOBS_AT_ONCE):
        some = job_ids[first : first + _JOBS_AT_ONCE]
        async with link.connection() as client:
            pipeline = client.pipeline(transaction=False)
            for job_id in some:
                pipeline.hmget(key("work", id=job_id), "slot", "frame:0", "settings", "created")
            jobs = await pipeline.execute()
        for job_id, (slot, frame, settings, created) in zip(some, jobs, strict=True):
            if created:
                heard, n = int(created) / 1000, orjson.loads(settings)["n"]
                found[job_id] = (
                    (slot or b"").decode(),
                    Mark("", 0, stamp_of(FrameHeader.load(frame), heard), heard, n, None),
                )
    return found


async def _earlier_runs(link: Link, device: Device, kind: str) -> list[Run]:
    field, heard = "resets" if kind == "reset" else kind, (device.last_seen or 0) / 1000
    (stored,) = (await link.read(key("device", id=device.id), field)).values()
    if kind == "reset":
        name = f"reset{int(stored or 0)}"
        first, last = (await Timeline(link, device).ranges([name])).get(name, (0, -1))
        return [Run(int(stored or 0), first, last, 0, heard)] if stored or last >= 0 else []
    state = orjson.loads(stored or b"{}")
    if kind == "radio":
        runs = (state[name] for name in ("run", "old") if name in state)
        return [Run(run["boot"], run["first"], run["latest"], 0, run["heard"] / 1000) for run in runs]
    if not state:
        return []
    stamps = [] if state["is_arrival"] else [(state["sequence"], float(state["stamp"]))] * 2
    return [Run(state["run"], 0, state["sequence"], 0, heard, stamps, device.present_channels)]


async def earlier_marks(link: Link, device: Device, rate: float | None) -> list[Mark]:
    """A frame in Redis still has its own facts. One in the archive keeps the time that it was shown at."""
    boots, anchors = await _boots(link, device), await _anchors(link, device)
    live: dict[str, list[Mark]] = {name: [] for name in boots}
    spans = [Span(name, boot.first, boot.last) for name, boot in boots.items()]
    async for _, entries in Timeline(link, device).entries(spans):
        jobs = await _read_jobs(link, [entry[3] for entry in entries])
        for run, position, _, job_id, stamp, *_ in entries:
            if job_id in jobs:
                mark = jobs[job_id][1]
                heard = float(stamp) if run.startswith("radio") and stamp else mark.heard
                live[run].append(mark._replace(run=run, position=int(position), heard=heard, rate=rate))
    return [
        mark
        for run in earlier_layout.lay_out(boots, anchors, rate)
        for mark in _marks_of(run, boots[run.boot], live[run.boot], run.boot in anchors, rate)
    ]


def _marks_of(
    run: earlier_layout.Run, boot: Boot, live: list[Mark], has_anchors: bool, rate: float | None
) -> Iterator[Mark]:
    duration = run.n / rate if rate else UNKNOWN_DURATION

    def as_shown(position: int) -> Mark:
        start = run.began + (position - run.first) * duration
        stamp = start if has_anchors and not boot.is_arrival else None
        return Mark(run.boot, position, stamp, start + duration, run.n, rate)

    def position(mark: Mark) -> int:
        return mark.position

    marks = live[bisect_left(live, run.first, key=position) : bisect_right(live, run.last, key=position)]
    first_kept, last_kept = boot.kept or (1, 0)
    ends = {at for at in (run.first, run.last) if first_kept <= at <= last_kept} - set(map(position, marks))
    marks = sorted([*marks, *map(as_shown, ends)], key=position)
    yield from marks[:1]
    for before, mark in pairwise(marks):
        archived = min(mark.position - 1, last_kept) - max(before.position + 1, first_kept) + 1
        yield mark._replace(between=max(archived, 0))


async def _boots(link: Link, device: Device) -> dict[str, Boot]:
    async with link.connection() as client:
        stored = await client.hgetall(key("boots", device=device.id))
    boots = {name.decode(): orjson.loads(boot) for name, boot in stored.items()}
    return {
        name: Boot(**{field: boot[field] for field in boot.keys() & Boot._fields})
        for name, boot in boots.items()
        if "heard_at" in boot
    }


async def _anchors(link: Link, device: Device) -> dict[str, Anchors]:
    anchors: dict[str, Anchors] = {}
    after = "-"
    while after:
        async with link.connection() as client:
            found = await client.zrangebylex(
                key("anchors", device=device.id), after, "+", 0, 20 * _JOBS_AT_ONCE
            )
        for boot, sequence, stamp in (each.decode().split(":") for each in found):
            anchors.setdefault(boot, []).append((int(sequence), float(stamp)))
        after = f"({found[-1].decode()}" if found else ""
    return anchors
