"""What the client raises."""


class OneBitError(Exception):
    """The root of these errors. `accepted` lists the parts of a split batch that got through."""

    accepted: tuple[str, ...] = ()
    """If frames were being sent as several batches: the ids of those that were accepted before this."""


class UnreachableError(OneBitError):
    """The service did not answer, even after retries."""


class RequestError(OneBitError):
    """The service refused the request. `code` is stable, and `field` names the input at fault."""

    def __init__(self, detail: str, status: int = 0, code: str = "error", field: str | None = None) -> None:
        super().__init__(detail)
        self.status, self.code, self.field = status, code, field


class JobFailedError(OneBitError):
    """The job failed or was cancelled, and so has no result."""

    def __init__(self, detail: str, job_id: str = "", code: str = "error") -> None:
        super().__init__(detail)
        self.job_id, self.code = job_id, code


class WaitTimeoutError(OneBitError, TimeoutError):
    """The work had not ended in time. It goes on, and can be waited for again by its id."""

    def __init__(self, detail: str, work_id: str = "") -> None:
        super().__init__(detail)
        self.work_id = work_id


class OverdueError(WaitTimeoutError, UnreachableError):
    """The time was up while the service was away or busy. Without a `work_id`, the work may not be stored."""
