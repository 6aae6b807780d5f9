"""Stored values as the JSON that `app.schemas.answers` describes."""

from datetime import UTC, datetime, timedelta
from typing import Any

import orjson
from fastapi import Response

from app.schemas.requests import View
from core.arrays import Floats
from core.bases import make_basis
from worker.jobs import Frame, JobSettings, Status, Work
from worker.outcomes import Outcome
from worker.store.devices import Device
from worker.store.matrices import Matrix
from worker.store.records import Snapshot, StoredFrame

_EPOCH = datetime.fromtimestamp(0, UTC)


def to_json(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def json_response(value: object, status: int = 200, location: str | None = None) -> Response:
    return Response(to_json(value), status, {"Location": location} if location else None, "application/json")


def page_response(items: list[dict[str, Any]], cursor: int | None) -> Response:
    return json_response({"items": items, "next_cursor": None if cursor is None else str(cursor)})


def render_job(snapshot: Snapshot, view: View) -> dict[str, Any]:
    work, frame = snapshot.work, snapshot.first.frame
    job = _render_work(work, work.progress if work.status == Status.RUNNING else work.succeeded + work.failed)
    if frame.seed is not None:
        job["settings"]["seed"] = frame.seed
    return job | {"device_id": work.caller.device_id} | _render_frame(work.settings, snapshot.first, view)


def render_batch(work: Work) -> dict[str, Any]:
    counts = {"total": work.total, "succeeded": work.succeeded, "failed": work.failed}
    return _render_work(work, (work.succeeded + work.failed) / work.total) | {
        "counts": counts,
        "metadata": work.metadata,
    }


def render_batch_frame(work: Work, index: int, stored: StoredFrame, view: View) -> dict[str, Any]:
    if stored.outcome is None:
        status = Status.CANCELLED if work.status.ended else Status.QUEUED
    else:
        status = Status.SUCCEEDED if stored.outcome.succeeded else Status.FAILED
    return {"index": index, "status": status} | _render_frame(work.settings, stored, view)


def render_matrix(matrix: Matrix) -> dict[str, Any]:
    return {"id": matrix.id, "m": matrix.m, "n": matrix.n, "created_at": _time(matrix.created)}


def render_device(device: Device) -> dict[str, Any]:
    return {
        "id": device.id,
        "name": device.name,
        "settings": device.settings.to_json(),
        "created_at": _time(device.created),
        "last_seen_at": _time(device.last_seen),
        "revoked": not device.token_hash,
    }


def waveforms(settings: JobSettings, frame: Frame, outcome: Outcome) -> dict[str, Floats]:
    """The estimate, and the signal at its own scale if the norm was sent."""
    estimate = outcome.read_coefficients().estimate(make_basis(settings.basis, settings.n))
    if frame.norm is None:
        return {"estimate": estimate}
    return {"estimate": estimate, "signal": (frame.offset or 0.0) + frame.norm * estimate}


def _render_work(work: Work, progress: float) -> dict[str, Any]:
    return {
        "id": work.id,
        "status": work.status,
        "created_at": _time(work.created),
        "started_at": _time(work.started),
        "finished_at": _time(work.finished),
        "expires_at": _time(work.expires),
        "attempts": work.attempts,
        "progress": float(progress),
        "settings": work.settings.to_json(),
    }


def _render_frame(settings: JobSettings, stored: StoredFrame, view: View) -> dict[str, Any]:
    frame, outcome = stored
    rendered: dict[str, Any] = {
        "label": frame.label,
        "captured_at": frame.captured_at,
        "error": None,
        "result": None,
    }
    if outcome is None:
        return rendered
    if not outcome.succeeded:
        return rendered | outcome.read_summary()
    result: dict[str, Any] = {"algorithm": settings.options.algorithm}
    if view == "full":
        result |= waveforms(settings, frame, outcome)
    if view != "summary":
        coefficients = outcome.read_coefficients()
        result |= {"support": coefficients.support, "coefficients": coefficients.on_support()}
    return rendered | {"result": result | outcome.read_summary()}


def _time(milliseconds: int | None) -> datetime | None:
    return None if milliseconds is None else _EPOCH + timedelta(milliseconds=milliseconds)
