"""Keeps a process's lease alive while it solves, and hears when the lease is lost."""

import threading
import time
from dataclasses import dataclass

from worker.store.connection import is_outage
from worker.store.leases import Leases, Task

_BEAT_SECONDS = 0.25


@dataclass
class Tenure:
    """One holding of one task, shared between the solving thread and the heartbeat."""

    task: Task
    progress: float = 0.0
    lost: bool = False


class Heartbeat:
    def __init__(self, leases: Leases, holder: str) -> None:
        self.tenure: Tenure | None = None
        self._leases, self._holder = leases, holder
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()

    def _beat(self) -> None:
        while True:
            tenure = self.tenure
            time.sleep(_BEAT_SECONDS)
            # Most tasks end within a beat, and cost no renewal at all.
            if tenure is None or tenure is not self.tenure:
                continue
            try:
                tenure.lost = not self._leases.renew(self._holder, tenure.task, tenure.progress)
            except Exception as error:
                if not is_outage(error):
                    raise
