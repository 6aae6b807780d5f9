"""What a pool process does when the doorbell rings: solve tasks until the queue is empty."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from core.decoders import Steps
from core.errors import OneBitError
from core.reconstruct import reconstruct
from core.results import Reconstruction
from onebit_protocol import known_to
from worker.heartbeat import Heartbeat, Tenure
from worker.jobs import Failure, JobSettings, Kind, Upload
from worker.logs import log
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.store.connection import is_outage, passing_over_outages
from worker.store.leases import Leases, Takes, Task
from worker.systems import Systems

Result = TypeVar("Result")

_TURN_SECONDS = 0.2
"""A chunk of a batch goes back in the queue after this long, so that live frames get their turn."""
_OUTAGE_PAUSE_SECONDS = 0.25
_DROPPED = "frames dropped: the work was cancelled, deleted or given to another process"
_HANDED_BACK = "frames handed back: the worker is stopping"


class _Interrupted(BaseException):
    """The lease is lost, or the time for draining is up. Not a fault of the frame."""


class Runner:
    def __init__(self, settings: Settings, holder: str) -> None:
        self._settings, self._holder = settings, holder
        self._leases = Leases(settings)
        self._heartbeat = Heartbeat(self._leases, holder)
        self._systems = Systems(
            settings.matrix_cache_bytes,
            lambda *key: self._despite_outages(lambda: self._leases.read_matrix(*key)),
        )
        self._leave_by = math.inf

    def stop(self) -> None:
        """Take no more tasks, and hand back the present one unless it ends soon."""
        self._leave_by = min(self._leave_by, time.monotonic() + self._settings.drain_seconds)

    def drain(self, takes: Takes = "anything") -> None:
        task = self._leases.claim(self._holder, self._unless_stopping(takes))
        while task is not None:
            with self._heartbeat.holding(task) as tenure:
                try:
                    task = self._work_on(tenure, takes)
                except (_Interrupted, SystemExit) as interruption:
                    log(_DROPPED if tenure.lost else _HANDED_BACK, job_id=tenure.task.work_id)
                    # If Redis is away, the lease runs out instead.
                    with passing_over_outages():
                        self._leases.release(self._holder, tenure.task.name, "shutdown")
                    if isinstance(interruption, SystemExit):
                        raise
                    task = self._leases.claim(self._holder, self._unless_stopping(takes))

    def _unless_stopping(self, takes: Takes) -> Takes:
        return takes if self._leave_by == math.inf else "nothing"

    def _work_on(self, tenure: Tenure, takes: Takes) -> Task | None:
        task = tenure.task
        outcomes: list[Outcome] = []
        seconds: list[float] = []
        while len(outcomes) < len(task) and sum(seconds) < _TURN_SECONDS:
            began = tenure.clock()
            outcomes.append(self._solve_or_fail(tenure, len(outcomes)))
            seconds.append(tenure.clock() - began)
        stood, following = self._despite_outages(
            lambda: self._leases.commit(self._holder, task, outcomes, seconds, self._unless_stopping(takes))
        )
        log(
            "frames solved" if stood else _DROPPED,
            job_id=task.work_id,
            frames=len(outcomes),
            failed=sum(not outcome.succeeded for outcome in outcomes),
            ms=round(1000 * sum(seconds), 2),
        )
        return following

    def _solve_or_fail(self, tenure: Tenure, index: int) -> Outcome:
        try:
            upload = tenure.task.read_upload(index)
            if not upload.frame.refusal:
                return self._solve(tenure, tenure.task.settings, upload)
            failure = Failure(**known_to(Failure, upload.frame.refusal))
        except OneBitError as error:
            failure = Failure(error.code, error.detail, error.field)
        except MemoryError:
            failure = Failure("out_of_memory", "The worker has too little memory for this frame.")
        except Exception:
            log("the solver failed", logging.ERROR, exc_info=True, job_id=tenure.task.work_id)
            failure = Failure("internal_error", "The solver failed. The worker's log has the cause.")
        return Outcome.failure(failure)

    def _solve(self, tenure: Tenure, settings: JobSettings, upload: Upload) -> Outcome:
        if upload.frame.seed is not None:
            settings = replace(settings, seed=int(upload.frame.seed))
        owner, began = tenure.task.owner, tenure.clock()
        system = self._systems.get(owner, settings)
        ready = tenure.clock()
        steps = reconstruct(
            system, upload.packed(settings), settings.options, self._systems.rivals(owner, settings)
        )
        result = self._supervise(steps, tenure, ready + self._settings.time_limit_seconds)
        timing = {
            "queue_ms": float(tenure.task.queue_ms),
            "matrix_ms": round(1000 * (ready - began), 3),
            "solve_ms": round(1000 * (tenure.clock() - ready), 3),
        }
        return Outcome.success(result, timing)

    def _supervise(self, steps: Steps[Reconstruction], tenure: Tenure, deadline: float) -> Reconstruction:
        turn_ends = tenure.clock() + _TURN_SECONDS
        while True:
            try:
                tenure.progress = next(steps)
            except StopIteration as end:
                result: Reconstruction = end.value
                return result
            if tenure.lost or time.monotonic() > self._leave_by:
                raise _Interrupted
            if tenure.task.kind == Kind.BATCH and tenure.clock() > turn_ends:
                self._let_live_frames_by(tenure)
                turn_ends = tenure.clock() + _TURN_SECONDS
            if tenure.clock() > deadline:
                raise OneBitError(
                    f"The solve passed the limit of {self._settings.time_limit_seconds:g} s a frame. "
                    "Lower max_iterations, or use the hadamard generator for long frames.",
                    code="time_limit",
                )

    def _let_live_frames_by(self, tenure: Tenure) -> None:
        """A batch's frame may take minutes, so it stands still between two slices while jobs are solved."""
        began = time.monotonic()
        with passing_over_outages():
            self.drain("jobs")
        tenure.lent_seconds += time.monotonic() - began

    def _despite_outages(self, action: Callable[[], Result]) -> Result:
        told = False
        while True:
            try:
                return action()
            except Exception as error:
                if not is_outage(error):
                    raise
                if time.monotonic() > self._leave_by:
                    raise _Interrupted from error
                if not told:
                    log("holding work until Redis is back", logging.WARNING, cause=str(error))
                told = True
                time.sleep(_OUTAGE_PAUSE_SECONDS)
