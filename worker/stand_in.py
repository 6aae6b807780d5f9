"""A second thread in each pool process, which solves light work while the first is held up by a long frame.

A thread, since a long frame may spend seconds in one step, such as making its Φ. The kernels release the GIL.
"""

import math
import threading
import time

from worker.heartbeat import Tenure
from worker.logs import logging_failures
from worker.runner import TURN_SECONDS, Interrupted, Runner
from worker.settings import Settings
from worker.store.connection import passing_over_outages
from worker.store.queue.leases import Takes

_LOOK_SECONDS = 0.1
_CACHE_BYTES = 32 << 20


class StandIn(Runner):
    def __init__(self, settings: Settings, holder: str, host: Runner) -> None:
        budget = min(settings.matrix_cache_bytes, _CACHE_BYTES)
        super().__init__(settings.model_copy(update={"matrix_cache_bytes": budget}), holder)
        self._host = host
        self._thread = threading.Thread(target=self._stand_by, name="stand-in", daemon=True)
        self._thread.start()

    def finish(self) -> None:
        self.stop()
        self._thread.join(self._settings.drain_seconds + 1)

    def _stand_by(self) -> None:
        while self._leave_by == math.inf:
            time.sleep(_LOOK_SECONDS)
            if self._holding_up():
                with logging_failures("the stand-in failed"), passing_over_outages():
                    self.drain("light")

    def _holding_up(self) -> str | None:
        """The host's task, if it has run well past its turn."""
        return next(
            (each.task.name for each in self._host.held[-1:] if each.clock() > 1.25 * TURN_SECONDS), None
        )

    def _wish(self, takes: Takes, until: float) -> tuple[Takes, str | None]:
        beside = self._holding_up()
        return super()._wish(takes, until)[0] if beside else "nothing", beside

    def _end_turn(self, tenure: Tenure) -> None:
        """What looked light has proved slow, so it gives way to anyone else's."""
        takes, beside = self._wish("light", math.inf)
        if beside and (rival := self._leases.claim(self._holder, takes, beside, tenure.task.name)):
            tenure.lost = True
            raise Interrupted(rival)
