"""What a pool process does when the doorbell rings: solve tasks until the queue is empty."""

import logging
import math
import time
from collections.abc import Callable
from typing import TypeVar

from core.systems import Systems
from worker.heartbeat import Heartbeat, Tenure
from worker.jobs import Kind
from worker.logs import log
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.solving import Solver
from worker.store.connection import is_outage, passing_over_outages
from worker.store.queue.leases import Leases, Takes, Task

Result = TypeVar("Result")

TURN_SECONDS = 0.2
"""A chunk of a batch goes back in the queue after this long, so that others get their turn."""
_OUTAGE_PAUSE_SECONDS = 0.25
_DROPPED = "frames dropped: the work was cancelled, deleted or given to another process"
_HANDED_BACK = "frames handed back: the worker is stopping"


class Interrupted(BaseException):
    """The lease is lost, or the time for draining is up. Not a fault of the frame."""

    def __init__(self, successor: Task | None = None) -> None:
        self.successor = successor


class Runner:
    def __init__(self, settings: Settings, holder: str) -> None:
        self._settings, self._holder = settings, holder
        self._leases = Leases(settings)
        self._heartbeat = Heartbeat(self._leases, holder)
        systems = Systems(
            settings.matrix_cache_bytes,
            lambda *key: self._despite_outages(lambda: self._leases.read_matrix(*key)),
            lambda profile_id: self._despite_outages(lambda: self._leases.read_profile(profile_id)),
        )
        self._solver = Solver(systems, settings.time_limit_seconds, self._between_slices)
        self._leave_by = self._turn_ends = math.inf
        self.held: list[Tenure] = []
        """The task in hand, after any that stands still for it."""

    def stop(self) -> None:
        """Take no more tasks, and hand back the present one unless it ends soon."""
        self._leave_by = min(self._leave_by, time.monotonic() + self._settings.drain_seconds)

    def drain(self, takes: Takes = "anything", until: float = math.inf) -> None:
        task = self._leases.claim(self._holder, *self._wish(takes, until))
        while task is not None:
            with self._heartbeat.holding(task) as tenure:
                self.held.append(tenure)
                try:
                    task = self._work_on(tenure, takes, until)
                except (Interrupted, SystemExit) as interruption:
                    log(_DROPPED if tenure.lost else _HANDED_BACK, job_id=tenure.task.work_id)
                    # If Redis is away, the lease runs out instead.
                    with passing_over_outages():
                        self._leases.release(self._holder, tenure.task.name, "shutdown")
                    if isinstance(interruption, SystemExit):
                        raise
                    task = interruption.successor or self._leases.claim(
                        self._holder, *self._wish(takes, until)
                    )
                finally:
                    self.held.pop()

    def _wish(self, takes: Takes, until: float) -> tuple[Takes, str | None]:
        """What to claim next, and beside which task."""
        return takes if self._leave_by == math.inf and time.monotonic() < until else "nothing", None

    def _work_on(self, tenure: Tenure, takes: Takes, until: float) -> Task | None:
        task = tenure.task
        outcomes: list[Outcome] = []
        seconds: list[float] = []
        while len(outcomes) < len(task) and sum(seconds) < TURN_SECONDS:
            began, self._turn_ends = tenure.clock(), time.monotonic() + TURN_SECONDS
            outcomes.append(self._solver.solve_or_fail(tenure, len(outcomes)))
            seconds.append(tenure.clock() - began)
        stood, following = self._despite_outages(
            lambda: self._leases.commit(
                self._holder,
                task,
                outcomes,
                seconds,
                *self._wish(takes, until),
                tenure.charged_seconds,
                tenure.settled,
            )
        )
        log(
            "frames solved" if stood else _DROPPED,
            job_id=task.work_id,
            frames=len(outcomes),
            failed=sum(not outcome.succeeded for outcome in outcomes),
            ms=round(1000 * sum(seconds), 2),
        )
        return following

    def _between_slices(self, tenure: Tenure) -> None:
        self._check_tenure()
        if time.monotonic() > self._turn_ends:
            with passing_over_outages():
                self._end_turn(tenure)
            self._turn_ends = time.monotonic() + TURN_SECONDS

    def _end_turn(self, tenure: Tenure) -> None:
        """A batch's frame may take minutes, so it stands still for a turn if live frames are next."""
        if tenure.task.kind != Kind.JOB:
            began, tenure.is_lent = time.monotonic(), True
            try:
                self.drain("jobs", until=began + TURN_SECONDS)
            finally:
                tenure.lent_seconds += time.monotonic() - began
                tenure.is_lent = False

    def _check_tenure(self) -> None:
        if self.held[-1].lost or time.monotonic() > self._leave_by:
            raise Interrupted

    def _despite_outages(self, action: Callable[[], Result]) -> Result:
        told = False
        while True:
            try:
                return action()
            except Exception as error:
                if not is_outage(error):
                    raise
                self._check_tenure()
                if not told:
                    log("holding work until Redis is back", logging.WARNING, cause=str(error))
                told = True
                time.sleep(_OUTAGE_PAUSE_SECONDS)
