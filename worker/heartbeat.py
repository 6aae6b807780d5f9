"""Keeps a process's lease alive while it solves, and hears when the lease is lost."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from worker.logs import logging_failures
from worker.outcomes import Outcome
from worker.store.connection import passing_over_outages
from worker.store.queue.leases import Leases, Report, Task

_BEAT_SECONDS = 0.25


@dataclass(eq=False)
class Tenure:
    """One holding of one task, shared between the solving thread and the heartbeat."""

    task: Task
    progress: float = 0.0
    lost: bool = False
    """Whether its lease has gone: taken away, or ended by a commit."""
    is_lent: bool = False
    lent_seconds: float = 0.0
    """Time in which the process solved other work."""

    charged_seconds: float = 0.0
    settled: str | None = None
    """The basis that the task's samples call for."""
    began: float = field(default_factory=time.monotonic)
    outcomes: list[Outcome] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    """What each of those took."""

    def clock(self) -> float:
        """Seconds of its own since it began."""
        return time.monotonic() - self.began - self.lent_seconds

    def report(self) -> Report:
        return Report(self.task, self.outcomes, self.seconds, self.charged_seconds, self.settled)


class Heartbeat:
    def __init__(self, leases: Leases, holder: str) -> None:
        self._leases, self._holder = leases, holder
        self._held: list[Tenure] = []
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()

    @contextmanager
    def holding(self, task: Task) -> Iterator[Tenure]:
        self._held.append(tenure := Tenure(task))
        try:
            yield tenure
        finally:
            self._held.remove(tenure)

    def _beat(self) -> None:
        while True:
            earlier = self._held.copy()
            time.sleep(_BEAT_SECONDS)
            # Most tasks end within a beat, and cost no renewal at all.
            for tenure in (each for each in earlier if each in self._held and not each.lost):
                with logging_failures("a lease could not be renewed"), passing_over_outages():
                    used = 0.0 if tenure.is_lent else tenure.clock() - tenure.charged_seconds
                    tenure.charged_seconds += used
                    tenure.lost = not self._leases.renew(self._holder, tenure.task, tenure.progress, used)
