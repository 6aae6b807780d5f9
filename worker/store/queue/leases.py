"""The worker's side of the store: claim frames under a lease, renew it, and commit or hand back."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError
from core.frames import FrameHeader, JobSettings, Upload
from worker.jobs import Kind
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.store.connection import BlockingLink
from worker.store.schema import DOORBELL_QUEUE as DOORBELL_QUEUE
from worker.store.schema import DOORBELL_TASK as DOORBELL_TASK
from worker.store.schema import SOLVE_BUCKETS, check_format, key, matrix_key

Takes: TypeAlias = Literal["anything", "jobs", "light", "nothing"]


@dataclass(frozen=True)
class Task:
    """A run of frames from one job or batch, leased to one process."""

    name: str
    kind: Kind
    owner: str
    queue_ms: int
    stored_format: bytes
    stored_settings: bytes
    stored_frames: list[bytes]
    settled: str | None = None
    """Under `auto`: the basis that its batch or device has settled on, or else the frames to settle it by."""
    samples: Sequence[Upload] = ()

    @property
    def work_id(self) -> str:
        return self.name.partition(":")[0]

    def __len__(self) -> int:
        return len(self.stored_frames) // 2

    @cached_property
    def settings(self) -> JobSettings:
        check_format(self.stored_format)
        return JobSettings.load(self.stored_settings)

    def read_upload(self, index: int) -> Upload:
        return Upload(FrameHeader.load(self.stored_frames[2 * index]), self.stored_frames[2 * index + 1])


class Report(NamedTuple):
    """What has been done of a task, which may be nothing."""

    task: Task
    outcomes: Sequence[Outcome]
    seconds: Sequence[float]
    charged: float = 0
    """The part of those seconds that its owner has already been charged."""
    settled: str | None = None


class Leases:
    def __init__(self, settings: Settings) -> None:
        self._link = BlockingLink(settings)
        self._client = self._link.client
        self._lease_ms = round(1000 * settings.lease_seconds)

    def claim(
        self, holder: str, takes: Takes, beside: str | None = None, instead_of: str | None = None
    ) -> Task | None:
        """Light work is claimed `beside` a task. If any is found, the task `instead_of` is handed back."""
        reply = self._run("claim", holder=holder, takes=takes, beside=beside, instead_of=instead_of)
        return _task(reply) if reply else None

    def hears_a_ring(self, seconds: float) -> bool:
        """Takes the doorbell's message, if one comes in that time."""
        return self._client.brpop([DOORBELL_QUEUE], seconds) is not None

    def renew(self, holder: str, task: Task, progress: float, seconds: float = 0) -> bool:
        """False once the lease is lost: the work was cancelled or deleted, or given to another."""
        return bool(
            self._run("renew", holder=holder, task=task.name, progress=round(progress, 3), seconds=seconds)
        )

    def commit(
        self,
        holder: str,
        task: Task,
        outcomes: Sequence[Outcome],
        seconds: Sequence[float],
        takes: Takes,
        beside: str | None = None,
        charged: float = 0,
        settled: str | None = None,
    ) -> tuple[bool, Task | None]:
        """`commit_all` for one task, and one to follow."""
        report = Report(task, outcomes, seconds, charged, settled)
        (stood,), following = self.commit_all(holder, [report], takes, beside)
        return stood, next(iter(following), None)

    def commit_all(
        self, holder: str, reports: Sequence[Report], takes: Takes, beside: str | None = None, most: int = 1
    ) -> tuple[list[bool], list[Task]]:
        """Store the outcomes of each task's first frames, and queue the rest again.

        Returns whether each lease still stood, and up to `most` next tasks, which ride along to save a trip.
        """
        outcomes = (outcome for report in reports for outcome in report.outcomes)
        stood, following = self._run(
            "commit",
            *(part for outcome in outcomes for part in (outcome.summary, outcome.arrays)),
            holder=holder,
            reports=list(map(_spelt, reports)),
            takes=takes,
            beside=beside,
            most=most,
        )
        return list(map(bool, stood)), list(map(_task, following))

    def release(self, holder: str, task_name: str, reason: Literal["shutdown", "crash", "loss"]) -> None:
        self._run("release", holder=holder, task=task_name, reason=reason)

    def sweep(self, worker: str, processes: int, reclaim: bool) -> dict[str, str]:
        """Report this worker alive, and tidy up for all. Returns the holder of each leased task."""
        pairs = self._run("sweep", worker=worker, processes=processes, reclaim=reclaim)
        return {task.decode(): holder.decode() for task, holder in zip(pairs[::2], pairs[1::2], strict=True)}

    def is_archive_due(self) -> bool:
        return bool(self._run("archive_claim"))

    def retire(self, worker: str) -> None:
        self._run("retire", worker=worker)

    def read_matrix(self, owner: str, matrix_id: str) -> NDArray[Any]:
        place = matrix_key(owner, matrix_id)
        stored, m, n, pieces, is_complex = self._client.hmget(place, "format", "m", "n", "pieces", "complex")
        gone = InvalidInputError("matrix_id names a matrix that has been deleted", field="matrix_id")
        if stored is None:
            raise gone
        check_format(stored)
        matrix, filled = np.empty((int(m), int(n))), 0
        for index in range(int(pieces)):
            if (piece := self._client.hget(place, f"piece:{index}")) is None:
                raise gone
            matrix.reshape(-1)[filled : (filled := filled + len(piece) // 8)] = np.frombuffer(piece, "<f8")
        return matrix.reshape(-1, 2 * int(n)).view(complex) if is_complex else matrix

    def read_profile(self, profile_id: str) -> bytes:
        if not (content := self._client.hget(key("profile", id=profile_id), "arrays:0")):
            raise InvalidInputError("profile_id names a profile that has been deleted", field="profile_id")
        return bytes(content)

    def _run(self, script: str, *binary: bytes, **arguments: object) -> Any:
        return self._link.run(script, *binary, **arguments, lease_ms=self._lease_ms)


def _spelt(report: Report) -> dict[str, Any]:
    """As `commit.lua` takes it."""
    buckets = Counter(f"solve:{bisect_left(SOLVE_BUCKETS, each)}" for each in report.seconds)
    return {
        "task": report.task.name,
        "synopses": [outcome.synopsis for outcome in report.outcomes],
        "seconds": max(sum(report.seconds) - report.charged, 0),
        "metrics": {**buckets, "solve:seconds": sum(report.seconds)},
    } | ({"settled": report.settled} if report.settled else {})


def _task(reply: list[Any]) -> Task:
    name, kind, owner, queue_ms, (stored_format, settings, *frames), (settled, *parts) = reply
    samples = [
        Upload(FrameHeader.load(frame), bits) for frame, bits in zip(parts[::2], parts[1::2], strict=True)
    ]
    stored = stored_format, settings, frames, settled.decode() or None, samples
    return Task(name.decode(), Kind(kind.decode()), owner.decode(), queue_ms, *stored)
