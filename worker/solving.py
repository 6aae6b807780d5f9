"""One frame, from its stored form to its outcome. Whatever goes wrong is that frame's failure alone."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from core.decoders import Steps, as_part
from core.decoding import Decoder
from core.errors import ProblemError
from core.frames import Failure, Upload
from core.systems import Systems
from onebit_protocol import known_to
from worker.heartbeat import Tenure
from worker.jobs import Kind
from worker.learning import learn
from worker.logs import log
from worker.outcomes import Outcome

Result = TypeVar("Result")


class Solver:
    """`between_slices` may stop a solve by raising a BaseException."""

    def __init__(self, systems: Systems, time_limit: float, between_slices: Callable[[Tenure], None]) -> None:
        self._systems, self._time_limit, self._between_slices = systems, time_limit, between_slices

    def solve_or_fail(self, tenure: Tenure, index: int) -> Outcome:
        try:
            upload = tenure.task.read_upload(index)
            if tenure.task.kind == Kind.PROFILE:
                return self._supervise(
                    learn(upload, tenure.task.settings, tenure.task.owner, self._systems), tenure
                )
            if not upload.frame.refusal:
                return self._solve(tenure, upload)
            failure = Failure(**known_to(Failure, upload.frame.refusal))
        except ProblemError as error:
            failure = Failure(error.code, error.detail, error.field)
        except MemoryError:
            failure = Failure("out_of_memory", "The worker has too little memory for this frame.")
        except Exception:
            log("the solver failed", logging.ERROR, exc_info=True, job_id=tenure.task.work_id)
            failure = Failure("internal_error", "The solver failed. The worker's log has the cause.")
        return Outcome.failure(failure)

    def _solve(self, tenure: Tenure, upload: Upload) -> Outcome:
        task = tenure.task
        decoder = Decoder(self._systems, task.owner, task.settings, tenure.clock)
        if task.samples and not tenure.settled:
            tenure.settled = self._supervise(as_part(decoder.settle(task.samples), 0, 0), tenure)
        decoded = self._supervise(
            decoder.decode(upload, task.settled or tenure.settled, task.queue_ms), tenure
        )
        return Outcome.success(*decoded, upload.frame, packed=int(task.stored_format) >= 3)

    def _supervise(self, steps: Steps[Result], tenure: Tenure) -> Result:
        """The limit is on CPU time, so that sharing a core with another caller's work cannot fail a frame."""
        used = 0.0
        while used <= self._time_limit:
            began = time.thread_time()
            try:
                tenure.progress = next(steps)
            except StopIteration as end:
                result: Result = end.value
                return result
            used += time.thread_time() - began
            self._between_slices(tenure)
        raise ProblemError(
            f"The solve passed the limit of {self._time_limit:g} s a frame. "
            "Lower max_iterations, or use the hadamard generator for long frames.",
            code="time_limit",
        )
