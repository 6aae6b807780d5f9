"""How much one Redis can take. It runs its scripts on one core, so that bounds a deployment.

On two cores, HTTP and the solvers would leave it idle. So the service's own store is driven directly: one
process stores frames as the API does, and another commits a ready result for each, as a worker does.
"""

import asyncio
import multiprocessing

from app.recording.arrivals import accept_frame, arrival_of
from app.service import Service
from benchmarks.clients import cpu_ms, running
from benchmarks.report import print_table, timed
from core.decoders import finish
from core.decoding import Decoder
from core.frames import FrameHeader, JobSettings, Upload
from core.systems import Systems
from onebit import measure
from tests.support.cluster import eventually
from tests.support.signals import ecg
from worker.jobs import Caller, Kind
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.store.connection import clock
from worker.store.devices import Description
from worker.store.queue.leases import Leases, Report
from worker.store.queue.records import Submission

_SETTINGS = JobSettings(2048, 1024, 1, "hadamard", basis="sym8", ttl_seconds=3600)
_SENDERS, _FRAMES, _BATCH, _GROUP = 32, 9600, 1000, 16


def ceiling() -> None:
    frame, rows = measure(ecg(), 2048, 1, generator="hadamard"), []
    upload = Upload(FrameHeader(norm=frame.norm), frame.signs)
    decoded = finish(Decoder(Systems(1 << 20, {}.get), "", _SETTINGS).decode(upload))
    outcome = Outcome.success(*decoded, packed=True)
    for name, send in {"jobs": _jobs, "devices' frames": _device_frames, "frames in batches": _batch}.items():
        with running(workers=[]) as cluster:
            settings = Settings(redis_url=cluster.redis_url, quota_bytes=1 << 31)
            worker = multiprocessing.get_context("fork").Process(target=_commit, args=(settings, outcome))
            worker.start()

            def play(send=send, settings=settings, cluster=cluster) -> int:
                frames = asyncio.run(_side_by_side(send, Service(settings), upload))
                eventually(lambda: cluster.counter("frames:succeeded") == frames)
                return frames

            before, (frames, took) = cpu_ms(cluster.redis), timed(play)
            rows.append([name, round(1000 * frames / took), f"{(cpu_ms(cluster.redis) - before) / took:.0%}"])
            worker.kill()
    print_table(["ECG frames, stored and ended", "a second", "of the time, Redis was computing"], rows)


async def _side_by_side(send, service: Service, upload: Upload) -> int:
    frames = sum(await asyncio.gather(*(send(service, upload) for _ in range(_SENDERS))))
    await service.stretches.close()
    await service.link.client.aclose()
    return frames


async def _jobs(service: Service, upload: Upload) -> int:
    for _ in range(_FRAMES // _SENDERS):
        await service.records.submit(Submission(Kind.JOB, Caller("open"), _SETTINGS, [upload]), None)
    return _FRAMES // _SENDERS


async def _device_frames(service: Service, upload: Upload) -> int:
    _, token = await service.devices.register("open", Description(name="ecg", sample_rate=360), _SETTINGS)
    for sequence in range(_FRAMES // _SENDERS):
        device = await service.devices.authenticate(token)
        own = Upload(FrameHeader(norm=upload.frame.norm, boot="a", sequence=sequence), upload.bits)
        arrival = arrival_of(device, _SETTINGS, own, clock.now())
        await accept_frame(
            service, device, arrival, Submission(Kind.JOB, device.caller, _SETTINGS, [own]), None
        )
    return _FRAMES // _SENDERS


async def _batch(service: Service, upload: Upload) -> int:
    await service.records.submit(Submission(Kind.BATCH, Caller("open"), _SETTINGS, [upload] * _BATCH), None)
    return _BATCH


def _commit(settings: Settings, outcome: Outcome) -> None:
    leases, tasks = Leases(settings), []
    while True:
        reports = [Report(task, [outcome] * len(task), [0.001] * len(task)) for task in tasks]
        if not (tasks := leases.commit_all("benchmark", reports, "anything", most=_GROUP)[1]):
            leases.hears_a_ring(1)
