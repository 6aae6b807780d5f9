"""A device's stored frames: as one waveform, as their bits, and decoded again."""

import math
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from app.recording import formats
from app.recording.bits import as_batch
from app.recording.window import Window
from app.rendering import json_response
from app.routes.context import Call, Context, GuardedRoute
from app.schemas.answers import Decoding
from app.schemas.devices import RecordingQuery, WindowQuery
from core.errors import InvalidInputError
from core.frames import FrameHeader, Upload
from worker.errors import ConflictError
from worker.jobs import Caller, Kind
from worker.store.queue.records import Submission

router = APIRouter(prefix="/v1/devices", tags=["devices"], route_class=GuardedRoute)
_MEDIA: Any = {200: {"content": {form.media_type: {} for form in formats.FORMATS.values()}}}
_MOST_ROUNDS_QUEUED = 2


async def _open_frames(call: Context, device_id: str, query: WindowQuery) -> Window:
    """With retired channels too, and at a rate that gives every frame a row."""
    device = await call.service.read_device(call.caller.owner, device_id)
    every = list(range(len(device.channel_names)))
    return await Window.open(
        call.service,
        device,
        query,
        every,
        lambda rate, durations: max(rate, 4 / min(durations, default=math.inf)),
    )


@router.get("/{device_id}/recording", response_class=StreamingResponse, responses=_MEDIA)
async def read_the_recording(
    call: Call, device_id: str, query: Annotated[RecordingQuery, Query()]
) -> Response:
    """The waveform at its own scale. Missing and unreliable frames are gaps."""
    device, form = await call.service.read_device(call.caller.owner, device_id), formats.FORMATS[query.format]
    if query.sample_rate and not device.sample_rate:
        raise InvalidInputError("sample_rate needs the device to have one of its own", field="sample_rate")

    def choose_rate(own: float, durations: list[float]) -> float:
        """A plot says what its rate is, so it may take a lower one where a download would be refused."""
        rate = query.sample_rate or own
        return (
            min(rate, formats.longest_frame(device) / max(durations)) if query.points and durations else rate
        )

    window = await Window.open(call.service, device, query, device.present_channels, choose_rate)
    if query.points:
        return json_response(await formats.plot(window, query.points))
    formats.check_length(window)
    head, headers = form.head(window), {"Onebit-Start": str(window.time_of(window.first))}
    if form.bytes_a_sample:
        headers["Content-Length"] = str(len(head) + form.bytes_a_sample * len(window) * len(window.channels))
    return StreamingResponse(
        formats.stream(window, form, head, query.full_scale or 1), 200, headers, form.media_type
    )


@router.post("/{device_id}/decode", status_code=202)
async def decode_again(call: Call, device_id: str, query: Annotated[WindowQuery, Query()]) -> Decoding:
    """With the device's present settings, behind live frames. No reliable result is lost by it."""
    window, count = await _open_frames(call, device_id, query), 0
    caller, counts = Caller(call.caller.owner, device_id), window.device.counts
    if counts["pending"] + counts["thawing"] > _MOST_ROUNDS_QUEUED * window.device.frames_stored:
        raise ConflictError(
            "The device's frames are already queued to be decoded again. Wait for frames_pending to fall."
        )
    since = await call.service.records.latest_number()
    async for entries, _ in window.live_entries():
        if uploads := [Upload(FrameHeader(), entry.job_id.encode()) for entry in entries]:
            again = Submission(Kind.BATCH, caller, window.device.settings, uploads, is_again=True)
            await call.service.records.submit(again, None)
        count += len(uploads)
    spans = window.spans_by_boot(window.first, window.stop)
    return Decoding(frames=count + await window.archived.ask_to_decode(spans, window.channels, since))


@router.get(
    "/{device_id}/frames",
    response_class=StreamingResponse,
    responses={200: {"content": {"application/json": {}}}},
)
async def read_the_stored_bits(
    call: Call, device_id: str, query: Annotated[WindowQuery, Query()]
) -> Response:
    """A batch request, in which each frame keeps its own Φ. Its metadata counts any that are left out."""
    window = await _open_frames(call, device_id, query)
    return StreamingResponse(as_batch(window), media_type="application/json")
