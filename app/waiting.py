"""Says why a frame that comes in packets has not been decoded yet, and how much of it came."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from app.rendering import render_time
from app.service import Service
from core.bits import packed_size
from worker.errors import UnavailableError
from worker.jobs import Kind, Status
from worker.store.devices import Device
from worker.store.queue.records import Snapshot

_LATEST_JOBS = 8
"""A frame for each channel."""
_ARRIVED = b"\xff"
_MOST_BITS_IN_PACKETS = 8 << 16


async def why_the_device_waits(service: Service, device: Device) -> str | None:
    """Of its latest frames that wait, the first: the last one's packets may just be on their way."""
    if not device.counts["pending"]:
        return None
    jobs, _ = await service.records.page(Kind.JOB, device.caller, Status.QUEUED, None, _LATEST_JOBS)
    return await why_a_frame_waits(service, reversed(jobs))


async def why_a_frame_waits(service: Service, jobs: Iterable[Snapshot]) -> str | None:
    """For the first of the jobs that lacks packets."""
    with suppress(UnavailableError):  # the job itself has been read, and is still worth an answer
        for job in (job for job in jobs if job.work.status == Status.QUEUED and job.work.caller.device_id):
            bits, due = await service.records.gathering(job.work.id) or (b"", 0)
            if mask := bits[packed_size(job.work.settings.m) :]:
                return _explain(job, mask, due)
    return None


def _explain(job: Snapshot, mask: bytes, due: float) -> str:
    arrived = mask.count(_ARRIVED)
    reason = (
        f"Frame {job.first.frame.sequence} waits for packets: it has {arrived} of the {len(mask)} bytes that "
        f"m = {job.work.settings.m} fills. "
        f"It is decoded when the rest come, or at {render_time(due, 'seconds')}."
    )
    if mask.startswith(_ARRIVED * arrived):
        reason += f" Only its end is missing. If the device has sent it all, its own m is {8 * arrived}."
    return reason


async def waiting_among(service: Service, jobs: Iterable[Snapshot]) -> dict[str, str]:
    """For a list, which has no room for each one's count of bytes."""
    queued = [job.work.id for job in jobs if job.work.status == Status.QUEUED and job.work.caller.device_id]
    return dict.fromkeys(
        await service.records.among_gathering(queued) if queued else (), "It waits for packets."
    )


async def share_received(service: Service, job: Snapshot) -> float | None:
    """Of the bits of a device's frame, unless all came."""
    settings = job.work.settings
    if not job.work.caller.device_id or settings.m > _MOST_BITS_IN_PACKETS:
        return None
    with suppress(UnavailableError):
        for upload in await service.records.uploads([(job.work.id, 0)]):
            if (packed := upload.packed(settings)).mask:
                return round(float(np.mean(packed.unpack() != 0)), 4)
    return None
