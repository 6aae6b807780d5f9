"""/v1/jobs: one frame each."""

import math
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.rendering import page_response, render_job
from app.routes.context import Call, DeviceRoute, GuardedRoute
from app.routes.filtering import filtered_page
from app.routes.submission import job_response, starts_work, submit_job
from app.schemas.answers import Page
from app.schemas.requests import JobPageQuery, JobQuery
from app.waiting import share_received, waiting_among, why_a_frame_waits
from core.requests.frames import JobRequest
from onebit_protocol.answers import Job
from worker.jobs import Caller, Kind
from worker.store.devices.timeline import seconds_of
from worker.store.queue.records import Snapshot

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], route_class=GuardedRoute)
read_router = APIRouter(prefix="/v1/jobs", tags=["jobs"], route_class=DeviceRoute)


@router.post("", **starts_work(Job, JobQuery))
async def submit_a_job(call: Call, body: JobRequest) -> Response:
    """Queue one frame's signs for reconstruction."""
    query, settings = call.query(JobQuery), await call.resolve(body, Kind.JOB)
    upload = body.upload(body.decoded_signs(), settings)
    return await submit_job(call, settings, upload, query, body.ttl_seconds is not None)


@read_router.get("", response_model=Page[Job])
async def list_jobs(call: Call, query: Annotated[JobPageQuery, Query()]) -> Response:
    """Newest first, without arrays."""
    if call.device and query.device_id not in (None, call.device.id):
        return page_response([], None)
    caller = Caller(call.caller.owner, call.caller.device_id or query.device_id)
    first, stop = (
        1000 * seconds_of(edge) if edge else far for edge, far in ((query.start, 0), (query.to, math.inf))
    )

    def passes(job: Snapshot) -> bool:
        if query.reliable is not None:
            summary = job.first.outcome.read_summary() if job.first.outcome else {}
            if summary.get("diagnostics", {}).get("reliable") is not query.reliable:
                return False
        return first <= job.work.created < stop

    read = partial(call.service.records.page, Kind.JOB, caller, query.status)
    jobs, cursor = await filtered_page(read, query.cursor, query.limit, passes)
    waiting = await waiting_among(call.service, jobs)
    return page_response(
        [render_job(job, "summary", waiting=waiting.get(job.work.id)) for job in jobs], cursor
    )


@read_router.get("/{job_id}", response_model=Job)
async def read_a_job(call: Call, job_id: str, query: Annotated[JobQuery, Query()]) -> Response:
    """An unknown or expired id is a 404."""
    wait, arrays = call.wait_seconds(query), query.view != "summary"
    job = await call.service.wait_for(Kind.JOB, call.caller, job_id, wait, arrays=arrays)
    waiting, received = await why_a_frame_waits(call.service, [job]), await share_received(call.service, job)
    return await job_response(
        call.service.link.bulk, job, query.view, waiting=waiting, bits_received=received
    )


@router.post("/{job_id}/cancel", response_model=Job)
async def cancel_a_job(call: Call, job_id: str) -> Response:
    """Stop it, even in mid-solve. A job that has already ended is left as it is."""
    await call.service.records.cancel(Kind.JOB, call.caller, job_id)
    return await job_response(
        call.service.link.bulk, await call.service.records.get(Kind.JOB, call.caller, job_id), "summary"
    )


@router.post("/{job_id}/retry", **starts_work(Job))
async def retry_a_job(call: Call, job_id: str, query: Annotated[JobQuery, Query()]) -> Response:
    """Queue a failed or cancelled job again."""
    await call.service.records.retry(call.caller, job_id, call.idempotency_key)
    wait, arrays = call.wait_seconds(query), query.view != "summary"
    job = await call.service.wait_for(Kind.JOB, call.caller, job_id, wait, arrays=arrays)
    return await job_response(
        call.service.link.bulk,
        job,
        query.view,
        200 if wait and job.work.status.ended else 202,
        f"/v1/jobs/{job_id}",
    )


@router.delete("/{job_id}", status_code=204)
async def delete_a_job(call: Call, job_id: str) -> None:
    """Stop it if need be, and forget it."""
    await call.service.records.delete(Kind.JOB, call.caller, job_id)
