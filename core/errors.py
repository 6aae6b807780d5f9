"""The errors of `core` and the service. They become HTTP problems or job failures at the edges."""


class ProblemError(Exception):
    """A failure that a user can act on. `code` is stable; `field` names the input at fault."""

    code = "error"

    def __init__(self, detail: str, *, field: str | None = None, code: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.field = field
        self.code = code or self.code


class InvalidInputError(ProblemError):
    code = "invalid_field"


class TooLargeError(ProblemError):
    code = "too_large"


def quoted(value: object, limit: int = 40) -> str:
    """Show a user's value in a message: escaped, and cut short if it is long."""
    text = repr(value[: limit + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= limit else text[:limit] + "…"


OneBitError = ProblemError  # as 0.2.0 named it
