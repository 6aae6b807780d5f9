"""A device's stored frames: as one waveform, as their bits, and decoded again."""

import base64
from collections.abc import AsyncIterator
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from app.recording import formats
from app.recording.window import Window
from app.rendering import json_response, to_json
from app.routes.context import Call, Context, GuardedRoute
from app.schemas.answers import Decoding
from app.schemas.devices import RecordingQuery, WindowQuery
from core.bits import packed_size
from worker.errors import ConflictError
from worker.jobs import Caller, Frame, Kind, Upload
from worker.store.records import Submission
from worker.store.schema import key

router = APIRouter(prefix="/v1/devices", tags=["devices"], route_class=GuardedRoute)
_MEDIA: Any = {200: {"content": {form.media_type: {} for form in formats.FORMATS.values()}}}
_BYTES_A_READ, _MOST_ROUNDS_QUEUED = 1 << 20, 2


async def _open(call: Context, device_id: str, query: WindowQuery) -> Window:
    device = await call.service.read_device(call.caller.owner, device_id)
    return await Window.open(call.service, device, query.start, query.to, query.channel)


@router.get("/{device_id}/recording", response_class=StreamingResponse, responses=_MEDIA)
async def read_the_recording(
    call: Call, device_id: str, query: Annotated[RecordingQuery, Query()]
) -> Response:
    """The waveform at its own scale. Missing and unreliable frames are gaps."""
    window, form = await _open(call, device_id, query), formats.FORMATS[query.format]
    if query.points:
        return json_response(await formats.plot(window, query.points))
    formats.check_length(window)
    head, headers = form.head(window), {"Onebit-Start": str(window.time_of(window.first))}
    if form.bytes_a_sample:
        headers["Content-Length"] = str(len(head) + form.bytes_a_sample * len(window) * len(window.channels))
    return StreamingResponse(formats.stream(window, form, head), 200, headers, form.media_type)


@router.post("/{device_id}/decode", status_code=202)
async def decode_again(call: Call, device_id: str, query: Annotated[WindowQuery, Query()]) -> Decoding:
    """With the device's present settings, behind live frames. `frames_pending` falls as it goes."""
    window, count = await _open(call, device_id, query), 0
    caller, counts = Caller(call.caller.owner, device_id), window.device.counts
    if counts["pending"] + counts["thawing"] > _MOST_ROUNDS_QUEUED * window.device.frames_stored:
        raise ConflictError(
            "The device's frames are already queued to be decoded again. Wait for frames_pending to fall."
        )
    since = int((await call.service.link.read(key("counters"), "sequence"))["sequence"] or 0)
    async for entries, _ in window.live_entries():
        if uploads := [Upload(Frame(), entry.job_id.encode()) for entry in entries]:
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
    """A batch request under the device's present settings. Frames of another m are left out."""
    return StreamingResponse(_as_batch(await _open(call, device_id, query)), media_type="application/json")


async def _as_batch(window: Window) -> AsyncIterator[bytes]:
    settings, link = window.device.settings, window.service.link
    size, comma = packed_size(settings.m), b""
    yield to_json(settings.to_json())[:-1] + b',"frames":['
    async for entries in window.entries():
        step = max(min(_BYTES_A_READ // size, 100), 1)
        for first in range(0, len(entries), step):
            with link.bulk.ending_turn():
                jobs = await window.stored(entries[first : first + step], ("settings", "frame:0", "bits:0"))
            for job in jobs:
                if job and packed_size(orjson.loads(job["settings"])["m"]) == size:
                    packed = {"signs": job["bits:0"][:size], "mask": job["bits:0"][size:]}
                    texts = {name: base64.b64encode(bits).decode() for name, bits in packed.items() if bits}
                    yield comma + to_json(orjson.loads(job["frame:0"]) | texts)
                    comma = b","
    yield b"]}"
