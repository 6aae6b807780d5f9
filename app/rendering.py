"""Stored values as the answers that `onebit_protocol.answers` declares."""

from datetime import UTC, datetime, timedelta
from typing import Any

import orjson
from fastapi import Response

from app.schemas.requests import View
from core.arrays import Floats
from core.files.streams import npy_head as npy_header  # noqa: F401
from core.frames import LATER_SETTINGS, FrameHeader, JobSettings
from onebit_protocol import answers, known_to
from worker.jobs import Status, Work
from worker.outcomes import Outcome
from worker.store.devices import Device
from worker.store.queue.matrices import Matrix
from worker.store.queue.records import Snapshot, StoredFrame

_EPOCH = datetime.fromtimestamp(0, UTC)
_FIRST_SECOND, _LAST_SECOND = -6e10, 2.5e11
"""A wrong sequence could put a frame past the years that can be written."""


def to_json(value: object) -> bytes:
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS
    return orjson.dumps(value, lambda answer: answer.to_json(), options)


def json_response(value: object, status: int = 200, location: str | None = None) -> Response:
    return Response(to_json(value), status, {"Location": location} if location else None, "application/json")


def page_response(items: list[Any], cursor: int | None) -> Response:
    return json_response({"items": items, "next_cursor": None if cursor is None else str(cursor)})


def render_job(snapshot: Snapshot, view: View, **more: Any) -> answers.Job:
    work, frame = snapshot.work, snapshot.first.frame
    progress = work.progress if work.status == Status.RUNNING else work.succeeded + work.failed
    job = _render_work(work, progress, work.settings.for_frame(frame))
    return answers.Job(
        **job, **_render_frame(work.settings, snapshot.first, view), **more, device_id=work.caller.device_id
    )


def render_batch(work: Work) -> answers.Batch:
    counts = answers.Counts(
        total=work.total, succeeded=work.succeeded, failed=work.failed, unreliable=work.unreliable
    )
    progress = (work.succeeded + work.failed) / work.total
    return answers.Batch(**_render_work(work, progress, work.settings), counts=counts, metadata=work.metadata)


def render_batch_frame(work: Work, index: int, stored: StoredFrame, view: View) -> dict[str, Any]:
    if stored.outcome is None:
        status = Status.CANCELLED if work.status.ended else Status.QUEUED
    else:
        status = Status.SUCCEEDED if stored.outcome.succeeded else Status.FAILED
    folds = work.settings.for_frame(stored.frame).options.folds
    return {"index": index, "status": status, "folds": folds} | _render_frame(work.settings, stored, view)


def render_profile(snapshot: Snapshot) -> answers.Profile:
    work, outcome = snapshot.work, snapshot.first.outcome
    summary = known_to(answers.Profile, outcome.read_summary() if outcome else {})
    progress = 1.0 if outcome else work.progress
    source = dict(work.metadata or {})
    name = source.pop("name", None)
    return answers.Profile(work.id, work.status, _time(work.created), progress, source, **summary, name=name)


def render_matrix(matrix: Matrix) -> answers.Matrix:
    return answers.Matrix(matrix.id, matrix.m, matrix.n, _time(matrix.created), matrix.complex)


def render_device(device: Device, token: str | None = None) -> answers.Device:
    derived = {
        "settings": _echo(device.settings),
        "created_at": _time(device.created),
        "last_seen_at": _time(device.last_seen),
        "revoked": not device.token_hash,
        "state": device.state,
        "failing": device.failing,
        "profile_id": (profile_id := device.settings.options.profile_id),
        "estimated_gain_db": device.learning.get("gain_db")
        if profile_id == device.learning.get("adopted")
        else None,
        "retired_channels": device.retired_channels,
        "frames_missing": device.frames_missing,
        "packets_received": device.packets_received,
        "frames_unreliable": device.counts["unreliable"] + device.counts["archived_unreliable"],
        "frames_pending": device.counts["pending"] + device.counts["thawing"],
        "last_refusal": device.refusal and {"at": _time(device.counts["refused"])} | device.refusal,
    }
    return answers.Device(**known_to(answers.Device, vars(device)) | derived, token=token)


def render_time(seconds: float, precision: str = "auto") -> str:
    moment = _EPOCH + timedelta(seconds=min(max(seconds, _FIRST_SECOND), _LAST_SECOND))
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")


def waveforms(settings: JobSettings, frame: FrameHeader, outcome: Outcome) -> dict[str, Floats]:
    """The estimate, and the signal at its own scale if the norm was sent."""
    return outcome.read_waveforms(settings, frame)


def _render_work(work: Work, progress: float, settings: JobSettings) -> dict[str, Any]:
    times = {
        f"{name}_at": _time(getattr(work, name)) for name in ("created", "started", "finished", "expires")
    }
    shown = {"progress": float(progress), "settings": _echo(settings)}
    return known_to(answers.Job, vars(work)) | times | shown


def _render_frame(settings: JobSettings, stored: StoredFrame, view: View) -> dict[str, Any]:
    frame, outcome = stored
    rendered = known_to(answers.Job, vars(frame)) | {"error": None, "result": None}
    if outcome is None:
        return rendered
    if not outcome.succeeded:
        return rendered | outcome.read_summary()
    return rendered | {"result": outcome.read_result(settings, frame, view)}


def _time(milliseconds: int | None) -> Any:
    return None if milliseconds is None else render_time(milliseconds / 1000)


def _echo(settings: JobSettings) -> dict[str, Any]:
    return dict.fromkeys(LATER_SETTINGS) | {"folds": 0, "complex": False, "snapshots": 1} | settings.to_json()
