"""The one path by which a job, a device's frame and a batch are accepted and answered."""

from collections.abc import Sequence
from typing import Any

from fastapi import Response
from fastapi.concurrency import run_in_threadpool

from app.rendering import json_response, render_job
from app.routes.context import Context
from app.schemas.requests import JobQuery, View
from worker.jobs import JobSettings, Kind, Upload
from worker.store.records import Snapshot, Submission

_LONGEST_RENDERED_IN_LINE = 1 << 14
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "For 24 hours, the same key with the same request gives the same work.",
    "schema": {"type": "string", "minLength": 1, "maxLength": 255},
}


def starts_work(answer: type) -> dict[str, Any]:
    """The route arguments that document a submission."""
    return {
        "status_code": 202,
        "response_model": answer,
        "response_description": "Accepted and on disk: the sender may delete its copy.",
        "responses": {200: {"model": answer, "description": "It ended within `wait`."}},
        "openapi_extra": {"parameters": [_IDEMPOTENCY_KEY]},
    }


async def submit(
    call: Context,
    kind: Kind,
    settings: JobSettings,
    uploads: Sequence[Upload],
    *,
    wait: float,
    arrays: bool = False,
    metadata: dict[str, Any] | None = None,
) -> tuple[Snapshot, int]:
    """Returns the work, and the status to answer with."""
    service, submission = call.service, Submission(kind, call.caller, settings, uploads, metadata)
    with service.endings.watch(submission.id) as changed:
        accepted = await service.records.submit(submission, call.idempotency_key)
        if isinstance(accepted, Snapshot):
            known = await service.follow(accepted, changed, wait, arrays=arrays)
        else:
            known = await service.wait_for(kind, call.caller, accepted, wait, arrays=arrays)
    return known, 200 if wait and known.work.status.ended else 202


async def submit_job(call: Context, settings: JobSettings, upload: Upload, query: JobQuery) -> Response:
    wait, arrays = call.wait_seconds(query), query.view != "summary"
    job, status = await submit(call, Kind.JOB, settings, [upload], wait=wait, arrays=arrays)
    return await job_response(job, query.view, status, f"/v1/jobs/{job.work.id}")


async def job_response(job: Snapshot, view: View, status: int = 200, location: str | None = None) -> Response:
    def respond() -> Response:
        return json_response(render_job(job, view), status, location)

    return await run_in_threadpool(respond) if job.work.settings.n > _LONGEST_RENDERED_IN_LINE else respond()
