"""What a pool process does when the doorbell rings: solve tasks until the queue is empty."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

from core.systems import Systems
from worker.heartbeat import Heartbeat, Tenure
from worker.jobs import Kind
from worker.logs import log
from worker.settings import Settings
from worker.solving import Solver
from worker.store.connection import is_outage, passing_over_outages
from worker.store.queue.leases import Leases, Takes, Task

Result = TypeVar("Result")

TURN_SECONDS = 0.2
"""A chunk of a batch goes back in the queue after this long, so that others get their turn."""
_GROUP_SECONDS, _LARGEST_GROUP = 0.02, 16
"""Under a backlog, small jobs are claimed and committed together: as many as lately took about this long."""
_LINGER_SECONDS, _OUTAGE_PAUSE_SECONDS = 0.05, 0.25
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
        self._leave_by = self._turn_ends = self._group_ends = math.inf
        self._group: list[Tenure] = []
        self.held: list[Tenure] = []
        """The task in hand, after any that stands still for it."""

    def stop(self) -> None:
        """Take no more tasks, and hand back the present one unless it ends soon."""
        self._leave_by = min(self._leave_by, time.monotonic() + self._settings.drain_seconds)

    def drain(self, takes: Takes = "anything", until: float = math.inf) -> None:
        tasks = self._claim(takes, until)
        while tasks:
            with ExitStack() as leases:
                tenures = [leases.enter_context(self._heartbeat.holding(task)) for task in tasks]
                self.held.append(tenures[0])
                try:
                    tasks = self._work_on(tenures, takes, until)
                except (Interrupted, SystemExit) as interruption:
                    self._hand_back(tenures)
                    if isinstance(interruption, SystemExit):
                        raise
                    tasks = [interruption.successor] if interruption.successor else self._claim(takes, until)
                finally:
                    self.held.pop()

    def answer_the_doorbell(self) -> None:
        """And each that rings soon after, which under load spares a trip through Celery for every lull."""
        self.drain()
        while self._leave_by == math.inf and self._leases.hears_a_ring(_LINGER_SECONDS):
            self.drain()

    def _claim(self, takes: Takes, until: float) -> list[Task]:
        task = self._leases.claim(self._holder, *self._wish(takes, until))
        return [] if task is None else [task]

    def _wish(self, takes: Takes, until: float) -> tuple[Takes, str | None]:
        """What to claim next, and beside which task."""
        return takes if self._leave_by == math.inf and time.monotonic() < until else "nothing", None

    def _work_on(self, tenures: list[Tenure], takes: Takes, until: float) -> list[Task]:
        """Solves the tasks that were claimed together, one by one, and claims the next."""
        self._group, self._group_ends = tenures, time.monotonic() + 2 * _GROUP_SECONDS
        for tenure in tenures:
            tenure.is_lent = True
        for tenure in tenures.copy():
            self._solve(tenure)
            if time.monotonic() > self._group_ends:
                break
        seconds = [each for tenure in tenures for each in tenure.seconds]
        affordable = int(_GROUP_SECONDS * len(seconds) / max(sum(seconds), 1e-6))
        most = min(affordable, _LARGEST_GROUP) if takes == "anything" else 1
        return self._despite_outages(lambda: self._commit(tenures, *self._wish(takes, until), most))

    def _solve(self, tenure: Tenure) -> None:
        self.held[-1], tenure.began, tenure.is_lent = tenure, time.monotonic(), False
        while len(tenure.outcomes) < len(tenure.task) and sum(tenure.seconds) < TURN_SECONDS:
            began, self._turn_ends = tenure.clock(), time.monotonic() + TURN_SECONDS
            tenure.outcomes.append(self._solver.solve_or_fail(tenure, len(tenure.outcomes)))
            tenure.seconds.append(tenure.clock() - began)
        tenure.is_lent = True

    def _commit(self, tenures: list[Tenure], takes: Takes, beside: str | None, most: int) -> list[Task]:
        reports = [tenure.report() for tenure in tenures]
        stood, following = self._leases.commit_all(self._holder, reports, takes, beside, most)
        for tenure, has_stood in zip(tenures, stood, strict=True):
            tenure.lost = True
            if tenure.outcomes:
                log(
                    "frames solved" if has_stood else _DROPPED,
                    job_id=tenure.task.work_id,
                    frames=len(tenure.outcomes),
                    failed=sum(not outcome.succeeded for outcome in tenure.outcomes),
                    ms=round(1000 * sum(tenure.seconds), 2),
                )
        return following

    def _hand_back(self, tenures: list[Tenure]) -> None:
        for tenure in tenures:
            log(_DROPPED if tenure.lost else _HANDED_BACK, job_id=tenure.task.work_id)
            with passing_over_outages():  # if Redis is away, the lease runs out instead
                self._leases.release(self._holder, tenure.task.name, "shutdown")

    def _between_slices(self, tenure: Tenure) -> None:
        self._check_tenure()
        if (now := time.monotonic()) > self._group_ends and len(self._group) > 1 and tenure in self._group:
            self._leave_the_group(tenure)
        if now > self._turn_ends:
            with passing_over_outages():
                self._end_turn(tenure)
            self._turn_ends = time.monotonic() + TURN_SECONDS

    def _leave_the_group(self, tenure: Tenure) -> None:
        """What looked small has proved slow, and must hold up neither the results nor the jobs beside it."""
        others = [each for each in self._group if each is not tenure]
        self._despite_outages(lambda: self._commit(others, "nothing", None, 0))
        self._group[:] = [tenure]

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
