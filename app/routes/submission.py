"""The one path by which a job, a device's frame and a batch are accepted and answered."""

from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from app.recording.arrivals import accept_frame, arrival_of
from app.rendering import json_response, render_job
from app.routes.context import Context
from app.schemas.requests import JobQuery, View
from app.spools import Later
from core.frames import JobSettings, Upload
from worker.jobs import Kind
from worker.store.connection import clock
from worker.store.connection.bulk import Bulk
from worker.store.queue.records import Snapshot, Submission

_LONGEST_RENDERED_IN_LINE = 1 << 14
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "For 24 hours, the same key with the same request gives the same work.",
    "schema": {"type": "string", "minLength": 1, "maxLength": 255},
}


def starts_work(answer: type, query: type[BaseModel] | None = None) -> dict[str, Any]:
    """The route arguments that document a submission, and the `query` that it reads by itself."""
    fields = query.model_json_schema()["properties"] if query else {}
    parameters = [
        {"name": name, "in": "query", "required": False, "description": schema.get("description", "")}
        | {"schema": {key: value for key, value in schema.items() if value is not None}}
        for name, schema in fields.items()
    ]
    return {
        "status_code": 202,
        "response_model": answer,
        "response_description": "Accepted and on disk: the sender may delete its copy.",
        "responses": {200: {"model": answer, "description": "It ended within `wait`."}},
        "openapi_extra": {"parameters": [*parameters, _IDEMPOTENCY_KEY]},
    }


async def submit(
    call: Context,
    submission: Submission,
    respond: Callable[[Snapshot, int], Awaitable[Response]],
    *,
    wait: float,
    arrays: bool = False,
) -> Response:
    """`respond` is given the work, and the status to answer with."""
    service, kind, caller = call.service, submission.kind, call.caller

    async def answer(known: Snapshot) -> Response:
        return await respond(known, 200 if wait and known.work.status.ended else 202)

    async def wait_and_answer() -> Response:
        return await answer(await service.wait_for(kind, caller, work_id, wait, arrays=arrays))

    with service.endings.watch(submission.id) as changed:
        accepted = await _store(call, submission)
        if isinstance(accepted, Snapshot) and not (wait and service.link.bulk.is_mine):
            return await answer(await service.follow(accepted, changed, wait, arrays=arrays))
    work_id = accepted if isinstance(accepted, str) else submission.id
    return Later(wait_and_answer)


async def _store(call: Context, submission: Submission) -> Snapshot | str:
    if not (device := call.device):
        return await call.service.records.submit(submission, call.idempotency_key)
    arrival = arrival_of(device, submission.settings, submission.uploads[0], clock.now())
    return await accept_frame(call.service, device, arrival, submission, call.idempotency_key)


async def submit_job(
    call: Context, settings: JobSettings, upload: Upload, query: JobQuery, names_ttl: bool = True
) -> Response:
    bulk, view = call.service.link.bulk, query.view

    async def respond(job: Snapshot, status: int) -> Response:
        return await job_response(bulk, job, view, status, f"/v1/jobs/{job.work.id}")

    submission = Submission(Kind.JOB, call.caller, settings, [upload], names_ttl=names_ttl)
    return await submit(call, submission, respond, wait=call.wait_seconds(query), arrays=view != "summary")


async def job_response(
    bulk: Bulk,
    job: Snapshot,
    view: View,
    status: int = 200,
    location: str | None = None,
    waiting: str | None = None,
    bits_received: float | None = None,
) -> Response:
    def respond() -> Response:
        return json_response(
            render_job(job, view, waiting=waiting, bits_received=bits_received), status, location
        )

    if job.work.settings.numbers <= _LONGEST_RENDERED_IN_LINE or not job.first.outcome or view == "summary":
        return respond()
    await bulk.acquire()
    return await run_in_threadpool(respond)
