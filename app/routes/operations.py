"""Health, status and metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from app.metrics import render_metrics
from app.routes.context import Call, GuardedRoute
from app.schemas.answers import Health, Life, ServiceStatus
from onebit_protocol.answers import Notice
from worker.errors import UnavailableError
from worker.jobs import Kind
from worker.store.connection.outages import disk_full, is_disk_full
from worker.store.queue.statistics import read_statistics

open_router = APIRouter(tags=["operations"])
router = APIRouter(tags=["operations"], route_class=GuardedRoute)


@open_router.get("/healthz")
async def check_life(request: Request) -> Life:
    """The API process lives."""
    return Life(status="ok", keys_required=bool(request.app.state.service.settings.api_keys))


@open_router.get("/readyz")
async def check_readiness(request: Request) -> Health:
    """Redis answers, and a worker has compiled its kernels and is taking jobs."""
    if is_disk_full(request.app.state.service.settings.data_dir):
        raise disk_full()
    if not (await read_statistics(request.app.state.service.link)).workers:
        raise UnavailableError("No worker is ready. Jobs are accepted, and wait for one.", code="no_workers")
    return Health(status="ready")


@router.get("/v1/status")
async def read_the_status(call: Call) -> ServiceStatus:
    """Workers, the queue, and the caller's use of its quota."""
    statistics = await read_statistics(call.service.link, call.caller.owner)
    queued = {f"queued_{kind}_frames": int(statistics.counters.get(f"backlog:{kind}", 0)) for kind in Kind}
    own = {"stored_bytes": statistics.own_stored_bytes, "quota_bytes": call.service.settings.quota_bytes}
    warnings = await call.service.audit()
    if trouble := statistics.why_archiving_is_stuck:
        waiting = int(statistics.counters.get("outbox", 0))
        warnings.append(Notice("archive_unavailable", f"{waiting} frames stay in Redis for now. {trouble}"))
    if lost := statistics.own_lost_files:
        message = (
            f"{lost} of the archive's files for this key's devices could not be found or read, so their "
            f"frames are gaps. Put them back from a backup. The first are: {statistics.own_lost_names}."
        )
        warnings.append(Notice("archive_files_lost", message))
    return ServiceStatus.model_validate(vars(statistics) | queued | own | {"warnings": warnings})


@router.get("/metrics", response_class=PlainTextResponse)
async def read_the_metrics(call: Call) -> Response:
    """For Prometheus. Every API process reports the whole service, so scrape any one."""
    statistics, devices = await read_statistics(call.service.link), await call.service.count_devices()
    return Response(
        render_metrics(statistics, devices, call.service.settings.redis_replicas),
        media_type=CONTENT_TYPE_LATEST,
    )
