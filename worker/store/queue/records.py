"""The records of jobs and batches, as the API writes and reads them."""

import hashlib
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import orjson

from core.decoders import ALGORITHMS
from core.frames import FrameHeader, JobSettings, Upload
from worker.errors import ConflictError, NotFoundError
from worker.jobs import Caller, Kind, Status, Work
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.store.connection import Link, Record, clock
from worker.store.refusals import DEVICE_SHARES, refusal
from worker.store.schema import check_format, is_readable, key

_NUMBERS = (
    "total",
    "created",
    "started",
    "finished",
    "expires",
    "attempts",
    "succeeded",
    "failed",
    "unreliable",
)
_FIELDS = ("format", "kind", "owner", "device", "status", "settings", "metadata", "progress", *_NUMBERS)
_RECORD_OVERHEAD, _FRAME_OVERHEAD = 1024, 256
"""Bytes that Redis spends on keys, indices and hash entries, roughly."""
_FOR_EVER, _LARGEST_PROFILE = 10**10, 600_000
_ENTRIES_PER_CHUNK, _MOST_FRAMES_PER_CHUNK, _FEWEST_CHUNKS = 1 << 27, 64, 16


class StoredFrame(NamedTuple):
    frame: FrameHeader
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
    names_ttl: bool = True
    place: dict[str, Any] | None = None
    """Of a device's frame: what `timeline.lua` needs to know."""
    heard: float | None = None
    """When a device's frame arrived, here or at its network."""
    is_again: bool = False
    """Then each upload's bits are the id of a job, which is to be decoded again."""
    packet: dict[str, int] | None = None
    """Of a frame that is only one packet of its bits: what `packets.lua` needs to know."""


class Records:
    def __init__(self, link: Link, settings: Settings) -> None:
        self._link, self._settings = link, settings
        self._limits = {
            "quota": int(settings.quota_bytes),
            "most_queued": settings.max_queued_frames,
            "most_queued_by_device": settings.max_device_queued_frames,
            "most_held_by_device": settings.quota_bytes // DEVICE_SHARES,
        }

    async def submit(self, submission: Submission, idempotency_key: str | None) -> Snapshot | str:
        """Store and queue the work. If it repeats earlier work, returns only the id of that."""
        kind, caller = submission.kind, submission.caller
        settings, uploads, metadata = submission.settings, submission.uploads, submission.metadata
        shared = [orjson.dumps(settings.to_json()), orjson.dumps(metadata, option=orjson.OPT_SORT_KEYS)]
        parts = shared + [part for upload in uploads for part in (upload.frame.dump(), upload.bits)]
        is_packed = caller.device_id or not ALGORITHMS[settings.options.algorithm].sparse
        record = {
            "format": max(3 if is_packed else 1, settings.earliest_format),
            "kind": kind,
            "owner": caller.owner,
            "device": caller.device_id or "",
            "ttl": settings.ttl_seconds,
            "unreliable": 0,
            "reserve": settings.largest_result_bytes,
            **settings.uses,
        }
        limits = self._limits
        if submission.heard:
            record["heard"] = round(1000 * submission.heard)
        if samples := settings.count_samples(None if caller.device_id else len(uploads)):
            record["samples"] = samples
        if kind == Kind.PROFILE:
            record |= {"ttl": _FOR_EVER, "reserve": _LARGEST_PROFILE, "slow": 1}
        if submission.is_again:  # a new result takes the room of an old one
            record |= {"again": 1, "slot": "none", "reserve": 0, "ttl": 0}
            limits = dict.fromkeys(limits, 2**53)
        store = partial(
            self._link.run,
            "submit",
            *parts,
            id=submission.id,
            record=record | ({} if settings.is_light else {"slow": 1}),
            chunk=chunk_size(settings, len(uploads)),
            bytes=sum(map(len, parts)) + _RECORD_OVERHEAD + _FRAME_OVERHEAD * len(uploads),
            limits=limits,
            place=submission.place,
            packet=submission.packet,
            digest=_scoped(idempotency_key, caller, kind),
        )
        fingerprints = self._fingerprints(submission, parts)
        word, *rest = await store(fingerprint=idempotency_key and next(fingerprints))
        if word == b"key_reused" and rest[0].decode() in fingerprints:
            word, *rest = await store(fingerprint=rest[0].decode())
        if word == b"repeat":
            return str(rest[0].decode())
        if word != b"accepted":
            raise refusal(word, self._settings)
        work = Work(
            submission.id, kind, caller, Status.QUEUED, settings, len(uploads), rest[0], metadata=metadata
        )
        return Snapshot(work, StoredFrame(uploads[0].frame, None))

    async def _counted(self, work_id: str, record: Record) -> Record:
        """The first release did not count a batch's unreliable frames."""
        if record["kind"] == Kind.BATCH.encode() and record["unreliable"] is None:
            record["unreliable"] = await self._link.run("count_unreliable", id=work_id)
        return record

    def _fingerprints(self, submission: Submission, parts: list[bytes]) -> Iterator[str]:
        """What the request said, whatever the default time to live is now; then the other way to say it."""
        if submission.caller.device_id:  # a device's settings may change between its tries
            yield _digest(parts[1:])
        ttl = submission.settings.ttl_seconds
        is_default = ttl == min(self._settings.default_ttl_seconds, self._settings.max_ttl_seconds)
        for said in [ttl, None][: 1 + is_default] if submission.names_ttl else [None, ttl]:
            yield _digest([orjson.dumps(submission.settings.to_json() | {"ttl_seconds": said}), *parts[1:]])

    async def get(self, kind: Kind, caller: Caller, work_id: str, *, arrays: bool = False) -> Snapshot:
        record = await self._link.read(key("work", id=work_id), *_FIELDS, *_frame_fields(0, arrays))
        if snapshot := _snapshot(kind, caller, work_id, await self._counted(work_id, record)):
            return snapshot
        raise _not_found(kind)

    async def jobs(self, caller: Caller, job_ids: list[str], *, arrays: bool) -> list[Snapshot | None]:
        """None for one that has gone."""
        keys, fields = [key("work", id=job_id) for job_id in job_ids], (*_FIELDS, *_frame_fields(0, arrays))
        records = await self._link.read_all(keys, fields)
        return [_snapshot(Kind.JOB, caller, *each) for each in zip(job_ids, records, strict=True)]

    async def uploads(self, places: list[tuple[str, int]]) -> list[Upload]:
        """Of each work's id and frame's index, unless it has gone."""
        found = []
        for work_id, index in places:
            frame, bits = (
                await self._link.read(key("work", id=work_id), f"frame:{index}", f"bits:{index}")
            ).values()
            found += [Upload(FrameHeader.load(frame), bits)] if bits else []
        return found

    async def fields(self, job_ids: Sequence[str], names: Sequence[str]) -> list[Record | None]:
        """As they are stored, of any owner, and even if hidden. None for one that has gone."""
        jobs = await self._link.read_all([key("work", id=each) for each in job_ids], ("format", *names))
        for job in jobs:
            check_format(job["format"] or b"1")
        return [job if job["format"] else None for job in jobs]

    async def gathering(self, job_id: str) -> tuple[bytes, float] | None:
        """Of a frame that waits for packets: its bits with their mask, and when it stops waiting."""
        async with self._link.connection() as client:
            due = await client.zscore(key("gathering"), job_id)
        bits = due and (await self._link.read(key("work", id=job_id), "bits:0"))["bits:0"]
        return (bits, due / 1000) if bits else None

    async def among_gathering(self, job_ids: Sequence[str]) -> set[str]:
        """Those of the jobs that wait for packets."""
        async with self._link.connection() as client:
            times = await client.zmscore(key("gathering"), job_ids)
        return {job_id for job_id, due in zip(job_ids, times, strict=True) if due}

    async def latest_number(self) -> int:
        """All that is stored is numbered in order."""
        return int((await self._link.read(key("counters"), "sequence"))["sequence"] or 0)

    async def frames(self, work: Work, indices: range, *, arrays: bool) -> list[StoredFrame]:
        fields = (name for index in indices for name in _frame_fields(index, arrays))
        record = await self._link.read(key("work", id=work.id), "format", *fields)
        if record["format"] is None:
            raise _not_found(work.kind)
        return [_stored_frame(record, index) for index in indices]

    async def page(
        self, kind: Kind, caller: Caller, status: Status | None, cursor: int | None, limit: int
    ) -> tuple[list[Snapshot], int | None]:
        """A caller with a device id sees that device's jobs alone."""
        scope = f"device:{caller.device_id}" if caller.device_id else kind
        index = key("list", owner=caller.owner, scope=scope, status=status or "all")
        fields = *_FIELDS, *_frame_fields(0, arrays=False)
        records, following = await self._link.page(
            index, cursor, limit, lambda id_: key("work", id=id_), fields
        )
        found = [
            _snapshot(kind, caller, work_id, await self._counted(work_id, record))
            for work_id, record in records.items()
            if is_readable(record)
        ]
        return [each for each in found if each and status in (None, each.work.status)], following

    async def repeated(self, kind: Kind, caller: Caller, idempotency_key: str) -> Work | None:
        """The work that this key was first used for, if that is still stored."""
        async with self._link.connection() as client:
            stored = await client.get(key("once", digest=_scoped(idempotency_key, caller, kind) or ""))
        with suppress(NotFoundError):
            return (await self.get(kind, caller, (stored or b"").decode().rpartition(":")[2])).work
        return None

    async def cancel(self, kind: Kind, caller: Caller, work_id: str) -> None:
        """Work that has already ended is left as it is."""
        await self._change("cancel", kind, caller, work_id)

    async def delete(self, kind: Kind, caller: Caller, work_id: str) -> None:
        await self._change("cancel", kind, caller, work_id, forget=True)

    async def retry(self, caller: Caller, job_id: str, idempotency_key: str | None) -> None:
        digest = _scoped(idempotency_key, caller, f"retry {job_id}")
        await self._change("retry", Kind.JOB, caller, job_id, limits=self._limits, digest=digest)

    async def _change(
        self, script: str, kind: Kind, caller: Caller, work_id: str, **arguments: object
    ) -> None:
        word = await self._link.run(script, id=work_id, kind=kind, owner=caller.owner, **arguments)
        if word == b"missing":
            raise _not_found(kind)
        if word.decode() in set(Status):
            raise ConflictError(f"The job is {word.decode()}; only a failed or cancelled one can be retried.")
        if word != b"done":
            raise refusal(word, self._settings)


def chunk_size(settings: JobSettings, total: int) -> int:
    """Large enough to share the cost of a trip to Redis, small enough to spread over all workers."""
    affordable = _ENTRIES_PER_CHUNK // (settings.m * settings.numbers)
    return max(1, min(affordable, _MOST_FRAMES_PER_CHUNK, total // _FEWEST_CHUNKS))


def _not_found(kind: Kind) -> NotFoundError:
    return NotFoundError(f"No {kind} has this id. It may have expired or been deleted.")


def _digest(parts: Sequence[bytes]) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for part in parts:
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _scoped(idempotency_key: str | None, caller: Caller, route: str) -> str | None:
    return idempotency_key and _digest(
        [orjson.dumps([caller.owner, caller.device_id, route, idempotency_key])]
    )


def _frame_fields(index: int, arrays: bool) -> tuple[str, ...]:
    return (f"frame:{index}", f"summary:{index}", f"arrays:{index}")[: 3 if arrays else 2]


def _stored_frame(record: Record, index: int) -> StoredFrame:
    frame, summary, arrays = map(record.get, _frame_fields(index, arrays=True))
    return StoredFrame(FrameHeader.load(frame or b""), Outcome(summary, arrays or b"") if summary else None)


def _snapshot(kind: Kind, caller: Caller, work_id: str, record: Record) -> Snapshot | None:
    """None for a record that is absent, has expired, or is not this caller's to see."""
    if record["kind"] != kind.encode() or record["owner"] != caller.owner.encode():
        return None
    check_format(record["format"])
    numbers: dict[str, Any] = {name: int(record[name]) for name in _NUMBERS if record[name] is not None}
    settings = JobSettings.load(record["settings"])
    sender = Caller(caller.owner, record["device"].decode() or None)
    stored = {"progress": float(record["progress"] or 0), "metadata": orjson.loads(record["metadata"])}
    work = Work(work_id, kind, sender, Status(record["status"].decode()), settings, **numbers, **stored)
    if caller.device_id not in (None, work.caller.device_id) or (work.expires or 1e99) <= 1000 * clock.now():
        return None
    return Snapshot(work, _stored_frame(record, 0))
