"""Every error leaves as application/problem+json (RFC 9457), with a detail that names the cause."""

from http import HTTPStatus

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from core.errors import InvalidInputError, ProblemError, TooLargeError
from core.requests.explain import explain
from worker.errors import ConflictError, NotFoundError, OverLimitError, TryLaterError, UnavailableError

MEDIA_TYPE = "application/problem+json"


class MalformedError(ProblemError):
    code = "malformed_body"


class UnauthorizedError(ProblemError):
    code = "unauthorized"


class ForbiddenError(ProblemError):
    code = "forbidden"


_STATUSES: dict[type[ProblemError], int] = {
    MalformedError: 400,
    UnauthorizedError: 401,
    ForbiddenError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    InvalidInputError: 422,
    OverLimitError: 429,
    UnavailableError: 503,
}


def problem(error: ProblemError, status: int | None = None) -> Response:
    status = status or _STATUSES.get(type(error), 500)
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": error.code,
        "detail": error.detail,
        "field": error.field,
    }
    response = Response(orjson.dumps(body), status, media_type=MEDIA_TYPE)
    if isinstance(error, TryLaterError):
        response.headers["Retry-After"] = str(error.retry_after)
    if isinstance(error, UnauthorizedError):
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def explain_request(error: RequestValidationError) -> InvalidInputError:
    # Each location starts with "body", "query", "path" or "header".
    return explain([each | {"loc": each["loc"][1:]} for each in error.errors()])


def install_handlers(app: FastAPI) -> None:
    @app.exception_handler(ProblemError)
    async def own_error(_: Request, error: ProblemError) -> Response:
        return problem(error)

    @app.exception_handler(RequestValidationError)
    async def invalid_request(_: Request, error: RequestValidationError) -> Response:
        return problem(explain_request(error))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        response = problem(
            ProblemError(f"{status.description}. /docs lists the routes.", code=status.name.lower()), status
        )
        if status == HTTPStatus.METHOD_NOT_ALLOWED:
            response.headers["Allow"] = ", ".join(
                m for m in ("GET", "POST", "PATCH", "DELETE") if _serves(request, m)
            )
        return response


def _serves(request: Request, method: str) -> bool:
    scope = {"type": "http", "method": method, "path": request.scope["path"], "headers": []}
    return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)
