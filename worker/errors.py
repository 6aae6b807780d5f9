"""Failures that come from the state of the service, not from the form of a request."""

from core.errors import ProblemError


class NotFoundError(ProblemError):
    code = "not_found"


class ConflictError(ProblemError):
    code = "conflict"


class PlaceChangedError(ConflictError):
    """Another request has changed what a frame's place was chosen by, so it must be chosen again."""


class TryLaterError(ProblemError):
    """The same request may succeed after `retry_after` seconds."""

    def __init__(self, detail: str, *, code: str, retry_after: int = 1) -> None:
        super().__init__(detail, code=code)
        self.retry_after = retry_after


class UnavailableError(TryLaterError):
    """The service cannot take this from anyone just now."""


class OverLimitError(TryLaterError):
    """This caller has had its share."""
