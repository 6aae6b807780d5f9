"""The records of jobs and batches, as the API writes and reads them."""

import hashlib
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from worker.errors import ConflictError, NotFoundError
from worker.jobs import Caller, Frame, JobSettings, Kind, Status, Upload, Work
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.store.connection import Link
from worker.store.refusals import refusal
from worker.store.schema import FORMAT, PREFIX, check_format

_NUMBERS = ("total", "created", "started", "finished", "expires", "attempts", "succeeded", "failed")
_FIELDS = ("format", "kind", "owner", "device", "status", "settings", "metadata", "progress", *_NUMBERS)
_RECORD_OVERHEAD, _FRAME_OVERHEAD = 1024, 256
"""Bytes that Redis spends on keys, indices and hash entries, roughly."""
_ENTRIES_PER_CHUNK, _MOST_FRAMES_PER_CHUNK, _FEWEST_CHUNKS = 1 << 27, 64, 16


class StoredFrame(NamedTuple):
    frame: Frame
    outcome: Outcome | None


class Snapshot(NamedTuple):
    """A record and its first frame, which for a job is the only one, as they stood at one instant."""

    work: Work
    first: StoredFrame


def new_id() -> str:
    return secrets.token_hex(12)


@dataclass(frozen=True)
class Submission:
    kind: Kind
    caller: Caller
    settings: JobSettings
    uploads: Sequence[Upload]
    metadata: dict[str, Any] | None = None
    id: str = field(default_factory=new_id)


class Records:
    def __init__(self, link: Link, settings: Settings) -> None:
        self._link, self._settings = link, settings

    async def submit(self, submission: Submission, idempotency_key: str | None) -> Snapshot | str:
        """Store and queue the work. If it repeats earlier work, returns only the id of that."""
        kind, caller, settings, uploads = (
            submission.kind,
            submission.caller,
            submission.settings,
            submission.uploads,
        )
        shared = [
            orjson.dumps(settings.to_json()),
            orjson.dumps(submission.metadata, option=orjson.OPT_SORT_KEYS),
        ]
        parts = shared + [part for upload in uploads for part in (_dump(upload.frame), upload.bits)]
        request = {
            "format": FORMAT,
            "id": submission.id,
            "kind": kind,
            "owner": caller.owner,
            "device": caller.device_id or "",
            "matrix": settings.matrix_id or "",
            "ttl": settings.ttl_seconds,
            "chunk": _chunk_size(settings, len(uploads)),
            "bytes": sum(map(len, parts)) + _RECORD_OVERHEAD + _FRAME_OVERHEAD * len(uploads),
            "reserve": settings.largest_result_bytes,
            "quota": int(self._settings.quota_bytes),
            "most_queued": self._settings.max_queued_frames,
        }
        if idempotency_key is not None:
            request["once"] = _scoped(idempotency_key, caller, kind)
            request["fingerprint"] = _digest(parts)
        word, *rest = await self._link.run("submit", orjson.dumps(request), *parts)
        if word == b"repeat":
            return str(rest[0].decode())
        if word != b"accepted":
            raise refusal(word, self._settings)
        work = Work(
            submission.id,
            kind,
            caller,
            Status.QUEUED,
            settings,
            len(uploads),
            rest[0],
            metadata=submission.metadata,
        )
        return Snapshot(work, StoredFrame(uploads[0].frame, None))

    async def get(self, kind: Kind, caller: Caller, work_id: str, *, arrays: bool = False) -> Snapshot:
        values = await self._link.read(_key(work_id), *_FIELDS, *_frame_fields(0, arrays))
        if snapshot := _snapshot(kind, caller, work_id, values):
            return snapshot
        raise _not_found(kind)

    async def frames(self, work: Work, indices: range, *, arrays: bool) -> list[StoredFrame]:
        width = len(_frame_fields(0, arrays))
        values = await self._link.read(_key(work.id), *(f for i in indices for f in _frame_fields(i, arrays)))
        if values[0] is None:
            raise _not_found(work.kind)
        return [_stored_frame(*values[at : at + width]) for at in range(0, len(values), width)]

    async def page(
        self, kind: Kind, caller: Caller, status: Status | None, cursor: int | None, limit: int
    ) -> tuple[list[Snapshot], int | None]:
        """A caller with a device id sees that device's jobs alone."""
        index = f"{PREFIX}list:{caller.owner}:{f'device:{caller.device_id}' if caller.device_id else kind}"
        ids, following = await self._link.page(f"{index}:{status or 'all'}", cursor, limit)
        async with self._link.turn() as client, client.pipeline(transaction=False) as pipeline:
            for work_id in ids:
                pipeline.hmget(_key(work_id), [*_FIELDS, *_frame_fields(0, arrays=False)])
            rows = await pipeline.execute()
        found = (_snapshot(kind, caller, work_id, row) for work_id, row in zip(ids, rows, strict=True))
        return [
            snapshot for snapshot in found if snapshot and status in (None, snapshot.work.status)
        ], following

    async def cancel(self, kind: Kind, caller: Caller, work_id: str) -> None:
        """Work that has already ended is left as it is."""
        await self._change("cancel", kind, caller, work_id)

    async def delete(self, kind: Kind, caller: Caller, work_id: str) -> None:
        await self._change("delete", kind, caller, work_id)

    async def retry(self, caller: Caller, job_id: str, idempotency_key: str | None) -> None:
        once = "" if idempotency_key is None else _scoped(idempotency_key, caller, f"retry {job_id}")
        limits = int(self._settings.quota_bytes), self._settings.max_queued_frames
        await self._change("retry", Kind.JOB, caller, job_id, *limits, once)

    async def _change(
        self, script: str, kind: Kind, caller: Caller, work_id: str, *arguments: int | str
    ) -> None:
        word = await self._link.run(script, work_id, kind, caller.owner, *arguments)
        if word == b"missing":
            raise _not_found(kind)
        if word.decode() in set(Status):
            raise ConflictError(f"The job is {word.decode()}; only a failed or cancelled one can be retried.")
        if word != b"done":
            raise refusal(word, self._settings)


def _chunk_size(settings: JobSettings, total: int) -> int:
    """Large enough to share the cost of a trip to Redis, small enough to spread over all workers."""
    return max(
        1,
        min(_ENTRIES_PER_CHUNK // (settings.m * settings.n), _MOST_FRAMES_PER_CHUNK, total // _FEWEST_CHUNKS),
    )


def _key(work_id: str) -> str:
    return f"{PREFIX}work:{work_id}"


def _not_found(kind: Kind) -> NotFoundError:
    return NotFoundError(f"No {kind} has this id. It may have expired or been deleted.")


def _dump(frame: Frame) -> bytes:
    given = {name: value for name, value in vars(frame).items() if value is not None}
    return bytes(memoryview(orjson.dumps(given)))  # a copy, since orjson leaves 4 KiB behind each result


def _digest(parts: Sequence[bytes]) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for part in parts:
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _scoped(idempotency_key: str, caller: Caller, route: str) -> str:
    return _digest([orjson.dumps([caller.owner, caller.device_id, route, idempotency_key])])


def _frame_fields(index: int, arrays: bool) -> tuple[str, ...]:
    return (f"frame:{index}", f"summary:{index}", f"arrays:{index}")[: 3 if arrays else 2]


def _stored_frame(frame: bytes, summary: bytes | None, arrays: bytes | None = None) -> StoredFrame:
    return StoredFrame(Frame(**orjson.loads(frame)), Outcome(summary, arrays or b"") if summary else None)


def _snapshot(kind: Kind, caller: Caller, work_id: str, values: list[Any]) -> Snapshot | None:
    """None for a record that is absent, has expired, or is not this caller's to see."""
    record = dict(zip(_FIELDS, values, strict=False))
    if record["kind"] != kind.encode() or record["owner"] != caller.owner.encode():
        return None
    check_format(record["format"])
    numbers: dict[str, Any] = {name: int(record[name]) for name in _NUMBERS if record[name] is not None}
    work = Work(
        work_id,
        kind,
        Caller(caller.owner, record["device"].decode() or None),
        Status(record["status"].decode()),
        JobSettings.from_json(orjson.loads(record["settings"])),
        progress=float(record["progress"] or 0),
        metadata=orjson.loads(record["metadata"]),
        **numbers,
    )
    if caller.device_id not in (None, work.caller.device_id) or (work.expires or 1e99) <= 1000 * time.time():
        return None
    return Snapshot(work, _stored_frame(*values[len(_FIELDS) :]))
