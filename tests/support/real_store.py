"""Plays a device's life into a real Redis by the API's own code, with the times of arrival that it had."""

from dataclasses import replace

from app.recording.arrivals import accept_frame
from app.service import Service
from core.frames import JobSettings, Upload
from worker.jobs import Kind
from worker.placement.runs import Place
from worker.settings import Settings
from worker.store.devices import Description
from worker.store.queue.records import Submission
from worker.store.schema import key

_OWNER = "lives"


async def play_into_redis(url, life):
    """Returns what `Life.check` takes."""
    service, jobs, latest = Service(Settings(redis_url=url)), {}, -1
    devices, settings = service.devices, JobSettings(32, 64, 1, "hadamard", basis="dct", ttl_seconds=600)
    device, _ = await devices.register(_OWNER, Description("life", channels=["a", "b"]), settings)
    try:
        for count, (taken, arrival) in enumerate(life.arrivals()):
            if taken.number > latest and taken.rate != device.sample_rate:
                await devices.change(device, {"sample_rate": taken.rate}, settings)
            device, latest = await devices.get(_OWNER, device.id), max(latest, taken.number)
            packet = arrival.piece and arrival.piece._asdict() | {"wait_ms": 0}
            upload, own = Upload(arrival.frame, arrival.bits), replace(settings, n=taken.n)
            submission = Submission(Kind.JOB, device.caller, own, [upload], packet=packet)
            stored = await accept_frame(service, device, arrival, submission, None)
            first, job_id = jobs.setdefault((taken.number, arrival.channel), (taken, submission.id))
            assert (stored.work.id if first is taken else stored) == job_id
            if count % 23 == 0:
                await service.stretches.bring_up_to_date(device)
        placed = {}
        for (_, channel), (taken, job_id) in jobs.items():
            run, position, _ = (await service.link.read(key("work", id=job_id), "slot"))["slot"].split(b":")
            placed[taken, channel] = Place(run.decode(), int(position), channel)
        held = await service.stretches.between(await devices.get(_OWNER, device.id), None, None)
        return placed, [each.stretch for each in held]
    finally:
        await service.stretches.close()
        await service.forget_owner(_OWNER)
        await service.link.client.aclose()
