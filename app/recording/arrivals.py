"""Finds the place of a device's frame from what is stored, and stores it there unless that has changed."""

import math
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

from app.recording.archived import Archived
from app.service import Service
from core.frames import FrameHeader, JobSettings, Upload
from worker.errors import PlaceChangedError, UnavailableError
from worker.placement.runs import Arrival, Place, Stored, Verdict, candidates, decide, needs_stretches
from worker.store.devices import Device
from worker.store.devices.adoption import change_of_runs, read_runs
from worker.store.devices.timeline import (
    Occupant,
    Span,
    Timeline,
    channel_of,
    place_of,
    place_of_packet,
    stamp_of,
    stored_frame,
)
from worker.store.queue.records import Snapshot, Submission
from worker.store.refusals import refusal

_UNKNOWN = Stored(FrameHeader(refusal={}), b"", 0, None, -math.inf, is_archived=True)
"""Like no frame. In doubt a new run begins, which loses nothing."""


def arrival_of(device: Device, settings: JobSettings, upload: Upload, heard: float) -> Arrival:
    frame, duration = upload.frame, device.sample_rate and settings.n / device.sample_rate
    return Arrival(
        frame, upload.bits, channel_of(device, frame.channel), stamp_of(frame, heard), heard, duration
    )


async def accept_frame(
    service: Service, device: Device, arrival: Arrival, submission: Submission, idempotency_key: str | None
) -> Snapshot | str:
    """As `Records.submit`. Most frames are simply the next, so the first try reads as little as it can."""
    lock = service.uploads.of(device.id)
    is_hopeful = arrival.is_named or not lock.locked()
    service.stretches.keep_up(device)
    async with nullcontext() if arrival.is_named else lock:
        while True:
            place = await _Search(service, device, arrival).choose(submission.settings.n, is_hopeful)
            with suppress(PlaceChangedError):
                placed = replace(submission, place=place, heard=arrival.heard)
                return await service.records.submit(placed, idempotency_key)
            is_hopeful = False


class _Search:
    def __init__(self, service: Service, device: Device, arrival: Arrival) -> None:
        self._service, self._device, self._arrival = service, device, arrival
        self._found: dict[Place, Stored | None] = {}
        self._jobs: dict[Place, str] = {}
        self._seen: set[Place] = set()

    async def choose(self, n: int, is_hopeful: bool) -> dict[str, Any]:
        service, device, arrival, kind = self._service, self._device, self._arrival, self._arrival.kind
        known = device.runs[kind] if is_hopeful else None
        text, runs = ("", []) if arrival.is_named else await read_runs(service.link, device, kind, known)
        nearby = (
            await service.stretches.around(device, arrival.stamp or 0)
            if needs_stretches(arrival, runs)
            else ()
        )
        while True:
            if not (is_hopeful and arrival.is_named):
                await self._look_at(candidates(arrival, runs, nearby))
            verdict, place, after = decision = decide(arrival, runs, self._found)
            if not is_hopeful:
                await self._look_at([place])
            if verdict != Verdict.NEW or not self._found.get(place):
                break
            runs = list(after)  # they were behind, since an earlier release has stored this one
        stored = self._found.get(place)
        if verdict == Verdict.CONFLICT:
            raise refusal(b"packet_conflict" if arrival.piece else b"slot_taken", service.settings)
        if stored and stored.is_archived and arrival.piece:
            raise refusal(b"packet_too_late", service.settings)
        chosen = place_of(device, place, n, arrival.stamp, (stored or arrival).heard)
        chosen |= {"was_seen": place in self._seen} | (
            {"job_id": self._jobs[place]} if place in self._jobs else {}
        )
        chosen |= change_of_runs(kind, text, after) if after else {}
        return chosen | (place_of_packet(device, arrival, runs, decision) if arrival.piece else {})

    async def _look_at(self, places: Sequence[Place]) -> None:
        unseen = [place for place in places if place not in self._seen]
        archived = Archived(self._service, self._device)
        for place, found in (await Timeline(self._service.link, self._device).look_up(unseen)).items():
            self._seen.add(place)
            if isinstance(found, Occupant):
                self._jobs[place], self._found[place] = found
            elif found == "gone":
                self._found[place] = None
            elif found == "archived" and (stored := await self._from_the_archive(archived, place)):
                self._found[place] = stored

    async def _from_the_archive(self, archived: Archived, place: Place) -> Stored | None:
        columns = "frame", "bits", "settings", "stamp", "received_at"
        try:
            await archived.refresh()
            rows = await archived.read(Span(place.run, place.position, place.position), columns)
        except UnavailableError:
            if self._arrival.is_named:
                raise
            return _UNKNOWN
        for row in rows:
            if row["channel"] == place.channel:
                heard = float(row["stamp"]) if self._arrival.piece else row["received_at"] / 1000
                return stored_frame(row["frame"], row["bits"], row["settings"], heard)._replace(
                    is_archived=True
                )
        return None
