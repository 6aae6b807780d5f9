"""/v1/batches: many frames that share their settings."""

from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from app.rendering import (
    json_response,
    page_response,
    render_batch,
    render_batch_frame,
    to_json,
    waveforms,
)
from app.routes.context import Call, Context, GuardedRoute
from app.routes.submission import starts_work, submit
from app.schemas.answers import Page
from app.schemas.requests import ResultsQuery, WaitQuery, WorkPageQuery
from app.spools import set_aside
from core.decoders import Options
from core.errors import TooLargeError
from core.files.streams import npy_head
from core.requests.frames import BatchRequest
from onebit_protocol.answers import Batch
from worker.errors import ConflictError
from worker.jobs import Kind, Work
from worker.store.queue.records import Snapshot, StoredFrame, Submission

router = APIRouter(prefix="/v1/batches", tags=["batches"], route_class=GuardedRoute)

_SAMPLES_PER_READ, _MOST_FRAMES_PER_READ = 1 << 15, 128
_JSON_LINES, _BINARY = "application/x-ndjson", "application/octet-stream"


@router.post("", **starts_work(Batch))
async def submit_a_batch(call: Call, body: BatchRequest, query: Annotated[WaitQuery, Query()]) -> Response:
    """Queue many frames behind the live ones. The batch has `succeeded` once every frame has ended."""
    if len(body.frames) > (
        most := min(call.service.settings.max_batch_frames, call.service.settings.max_queued_frames)
    ):
        raise TooLargeError(
            f"frames holds {len(body.frames)} frames, but the limit is {most}", field="frames"
        )
    settings = await call.resolve(body, Kind.BATCH)
    uploads = await run_in_threadpool(body.uploads, settings)
    names_ttl = body.ttl_seconds is not None
    submission = Submission(Kind.BATCH, call.caller, settings, uploads, body.metadata, names_ttl=names_ttl)
    return await submit(call, submission, _respond, wait=call.wait_seconds(query))


async def _respond(batch: Snapshot, status: int) -> Response:
    return json_response(render_batch(batch.work), status, f"/v1/batches/{batch.work.id}")


@router.get("", response_model=Page[Batch])
async def list_batches(call: Call, query: Annotated[WorkPageQuery, Query()]) -> Response:
    """Newest first."""
    batches, cursor = await call.service.records.page(
        Kind.BATCH, call.caller, query.status, query.cursor, query.limit
    )
    return page_response([render_batch(batch.work) for batch in batches], cursor)


@router.get("/{batch_id}", response_model=Batch)
async def read_a_batch(call: Call, batch_id: str, query: Annotated[WaitQuery, Query()]) -> Response:
    """Its progress and counts."""
    batch = await call.service.wait_for(
        Kind.BATCH, call.caller, batch_id, call.wait_seconds(query), arrays=False
    )
    return json_response(render_batch(batch.work))


@router.get(
    "/{batch_id}/results",
    response_class=StreamingResponse,
    responses={200: {"content": {_JSON_LINES: {}, _BINARY: {}}}},
)
async def stream_the_results(call: Call, batch_id: str, query: Annotated[ResultsQuery, Query()]) -> Response:
    """JSON Lines in frame order, or once the batch has ended one array, with NaN rows for failures."""
    work = (await call.service.records.get(Kind.BATCH, call.caller, batch_id)).work
    # A download may be slow, and needs none of what can be large.
    work = replace(work, settings=replace(work.settings, options=Options(work.settings.options.algorithm)))
    if query.format == "jsonl":

        def line(index: int, stored: StoredFrame) -> bytes:
            return to_json(render_batch_frame(work, index, stored, query.view)) + b"\n"

        return StreamingResponse(
            _stream(call, work, line, arrays=query.view != "summary"), media_type=_JSON_LINES
        )
    if not work.status.ended:
        raise ConflictError(
            "The batch has not ended. Wait for it, or read it as JSON Lines.", code="not_ended"
        )

    numbers, stacking = work.settings.numbers, work.settings.stacking

    def row(_: int, stored: StoredFrame) -> bytes:
        frame, outcome = stored
        arrays = waveforms(work.settings, frame, outcome) if outcome and outcome.succeeded else {}
        samples = arrays[query.field] if query.field in arrays else np.full(numbers, np.nan)
        return samples.astype("<f8", copy=False).tobytes()

    header = npy_head((work.total, numbers // stacking.parts), "<c16" if stacking.is_complex else "<f8")
    length = {"Content-Length": str(len(header) + 8 * work.total * numbers)}
    return StreamingResponse(_stream(call, work, row, arrays=True, start=header), 200, length, _BINARY)


@router.post("/{batch_id}/cancel", response_model=Batch)
async def cancel_a_batch(call: Call, batch_id: str) -> Response:
    """Stop it. Frames that have ended keep their results."""
    await call.service.records.cancel(Kind.BATCH, call.caller, batch_id)
    return json_response(
        render_batch((await call.service.records.get(Kind.BATCH, call.caller, batch_id)).work)
    )


@router.delete("/{batch_id}", status_code=204)
async def delete_a_batch(call: Call, batch_id: str) -> None:
    """Stop it if need be, and forget it."""
    await call.service.records.delete(Kind.BATCH, call.caller, batch_id)


async def _stream(
    call: Context,
    work: Work,
    encode: Callable[[int, StoredFrame], bytes],
    *,
    arrays: bool,
    start: bytes = b"",
) -> AsyncIterator[bytes]:
    """A bounded number of samples is in memory at a time, however large the batch."""
    yield start
    step = (
        min(max(_SAMPLES_PER_READ // work.settings.numbers, 1), _MOST_FRAMES_PER_READ)
        if arrays
        else _MOST_FRAMES_PER_READ
    )
    for first in range(0, work.total, step):
        indices = range(first, min(first + step, work.total))
        async for piece in await _encode(call, work, indices, encode, arrays):
            yield piece


async def _encode(
    call: Context, work: Work, indices: range, encode: Callable[[int, StoredFrame], bytes], arrays: bool
) -> AsyncIterator[bytes]:
    with (bulk := call.service.link.bulk).releasing():
        if arrays and work.settings.numbers > _SAMPLES_PER_READ:
            await bulk.acquire()
        frames = await call.service.records.frames(work, indices, arrays=arrays)
        return await set_aside(await run_in_threadpool(b"".join, map(encode, indices, frames)))
