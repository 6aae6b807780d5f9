"""Starts a profile's learning from stored bits, and leads a device that learns by itself."""

import base64
from contextlib import suppress
from dataclasses import replace

import orjson

from app.service import Service
from core.bases import TONES
from core.decoders import Options
from core.errors import InvalidInputError, ProblemError
from core.frames import FrameHeader, JobSettings, Upload
from core.profiles.mixture import WIDTH
from worker.errors import ConflictError, NotFoundError
from worker.jobs import Caller, Kind, Status
from worker.store.connection import clock
from worker.store.devices import Device
from worker.store.queue.records import Submission

_MOST_FRAMES, _MOST_SAMPLES, _MOST_BITS, _FEWEST_FRAMES = 400, 1 << 17, 1 << 21, 8
_FIRST_FRAMES, _RENEWAL_SECONDS = 32, 86400
_PAGE = 500


async def from_batch(service: Service, owner: str, batch_id: str) -> Submission:
    work = (await service.records.get(Kind.BATCH, Caller(owner), batch_id)).work
    indices = range(0, work.total, -(-work.total // _most_frames(work.settings)))
    uploads = await service.records.uploads([(batch_id, index) for index in indices])
    return _lesson(owner, work.settings, uploads, {"batch_id": batch_id})


async def from_device(service: Service, device: Device) -> Submission:
    """Its latest frames that its present settings suit."""
    caller, most = device.caller, _most_frames(device.settings)
    jobs, _ = await service.records.page(Kind.JOB, caller, Status.SUCCEEDED, None, most)
    uploads = [
        replace(upload, frame=frame)
        for work, (stored, _) in reversed(jobs)
        if (frame := device.settings.as_sent_under(stored, work.settings))
        for upload in await service.records.uploads([(work.id, 0)])
    ]
    return _lesson(device.owner, device.settings, uploads, {"device_id": device.id})


def _most_frames(settings: JobSettings) -> int:
    if (
        settings.shape
        or settings.options.dither
        or settings.options.thresholds_id
        or settings.generator == "direct"
        or settings.numbers > settings.n
        or settings.dictionary_id
        or settings.basis == TONES
    ):
        raise InvalidInputError(
            "A profile is not learned from pictures, complex signals or snapshots, with a "
            "dictionary or tones, nor from bits taken against thresholds or by direct. "
            "For a waveform, learn from examples instead."
        )
    most = min(_MOST_FRAMES, _MOST_SAMPLES // settings.n, _MOST_BITS // settings.m)
    if settings.n < WIDTH or most < _FEWEST_FRAMES:
        raise InvalidInputError(
            f"To learn from bits, n must be {WIDTH} to {_MOST_SAMPLES // _FEWEST_FRAMES}, and m at most "
            f"{_MOST_BITS // _FEWEST_FRAMES}. Learn from examples instead."
        )
    return most


def _lesson(owner: str, settings: JobSettings, uploads: list[Upload], source: dict[str, str]) -> Submission:
    frames = [[upload.frame.dump().decode(), base64.b64encode(upload.bits).decode()] for upload in uploads]
    options = Options(folds=settings.options.folds, profile_id=settings.options.profile_id)
    upload = Upload(FrameHeader(label="bits"), orjson.dumps(frames))
    return Submission(Kind.PROFILE, Caller(owner), replace(settings, options=options), [upload], source)


async def advance(service: Service, device: Device) -> Device:
    """Takes one step, if one is due. Each is one change to the device, so any process may take the next."""
    state = device.learning
    with suppress(ProblemError):  # another request took it, or there is no room: the next frame tries again
        if "candidate" in state:
            return await _judge(service, device)
        if "retired" in state:
            with suppress(NotFoundError, *([ConflictError] if _is_due(device) else [])):
                await service.records.delete(Kind.PROFILE, Caller(device.owner), state["retired"])
            return await service.devices.set_learning(
                device, {name: state[name] for name in state.keys() - {"retired"}}
            )
        if device.learn and _is_due(device):
            return await _begin(service, device)
    return device


async def delete_with_its_profiles(service: Service, owner: str, device_id: str) -> None:
    """Those that it learned by itself, unless something else has come to use them."""
    named: list[object] = []  # an earlier release marked them only in the device's own state
    with suppress(ProblemError):
        named += (await service.devices.get(owner, device_id)).learning.values()
    try:
        await service.devices.delete(owner, device_id)
    except NotFoundError:  # an earlier try may have been cut short here
        await _delete_profiles(service, Caller(owner), device_id, named)
        raise
    await _delete_profiles(service, Caller(owner), device_id, named)


async def _delete_profiles(service: Service, caller: Caller, device_id: str, named: list[object]) -> None:
    """Newest first, since a candidate uses the profile that it might replace."""
    cursor: int | None = 2**53
    while cursor:
        profiles, cursor = await service.records.page(Kind.PROFILE, caller, None, cursor, _PAGE)
        for work, _ in profiles:
            if work.id in named or work.metadata == _own_source(device_id):
                with suppress(NotFoundError, ConflictError):
                    await service.records.delete(Kind.PROFILE, caller, work.id)


def _is_due(device: Device) -> bool:
    """After 32 frames, again after four times as many, and then daily."""
    frames, then = device.counts["endings"], device.learning.get("frames", 0)
    if device.settings.options.algorithm != "bayes" or frames < then + _FIRST_FRAMES:
        return False
    return bool(
        (then < 4 * _FIRST_FRAMES and frames >= 4 * then)
        or clock.now() > device.learning["at"] + _RENEWAL_SECONDS
    )


async def _begin(service: Service, device: Device) -> Device:
    tried = device.learning | {"frames": device.counts["endings"], "at": int(clock.now())}
    device = await service.devices.set_learning(device, tried)
    lesson = replace(await from_device(service, device), metadata=_own_source(device.id))
    await service.records.submit(lesson, None)
    try:
        return await service.devices.set_learning(device, tried | {"candidate": lesson.id})
    except (ConflictError, NotFoundError):  # the device was changed or deleted, and would never judge it
        await service.records.delete(Kind.PROFILE, Caller(device.owner), lesson.id)
        raise


def _own_source(device_id: str) -> dict[str, str]:
    """Tells a device's own profiles from those that its owner asked to have learned from its bits."""
    return {"device_id": device_id, "asked_by": "device"}


async def _judge(service: Service, device: Device) -> Device:
    state = dict(device.learning)
    try:
        work, (_, outcome) = await service.records.get(
            Kind.PROFILE, Caller(device.owner), state.pop("candidate")
        )
    except NotFoundError:
        return await service.devices.set_learning(device, state)
    if not work.status.ended:
        return device
    summary, settings = outcome.read_summary() if outcome else {}, device.settings
    if not (device.learn and summary.get("is_better") and settings.options.algorithm == "bayes"):
        return await service.devices.set_learning(device, state | {"retired": work.id})
    state |= {"retired": state["adopted"]} if "adopted" in state else {}
    state |= {"adopted": work.id, "gain_db": summary["estimated_gain_db"]}
    return await service.devices.set_learning(
        device, state, replace(settings, options=replace(settings.options, profile_id=work.id))
    )
