"""What happens around every request: its id, the browser rules, safe headers and the log line."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.access import check_browser_rules
from app.problems import problem
from core.errors import ProblemError
from worker.logs import log, request_id
from worker.settings import Settings
from worker.store.connection.outages import explain_shortage

_PLAIN_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_SAFE_HEADERS = [
    (b"content-security-policy", _POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-cache"),
]


class Envelope:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, headers, fields = time.monotonic(), Headers(scope=scope), {}
        offered = headers.get("x-request-id", "")
        own_id = offered if _PLAIN_ID.fullmatch(offered) else secrets.token_hex(8)
        request_id.set(own_id)
        # Small HTTP clients do not follow redirects, so a trailing slash is simply the same route.
        scope["path"] = scope["path"].rstrip("/") or "/"
        if scope["method"] == "HEAD":  # the server keeps its own scope, and so leaves the body out
            scope = {**scope, "method": "GET"}

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                fields["status"] = message["status"]
                present = dict(message["headers"])
                if b"location" in present:
                    fields["job_id"] = present[b"location"].rpartition(b"/")[2].decode()
                # Only a page needs these, and a sensor's link pays for every byte.
                is_page = not scope["path"].startswith("/v1/")
                added = _SAFE_HEADERS if is_page else _SAFE_HEADERS[1:2]
                message["headers"] = [*message["headers"], (b"x-request-id", own_id.encode()), *added]
            await send(message)

        try:
            check_browser_rules(self._settings, scope["method"], headers)
            await self._app(scope, receive, send_with_headers)
        except Exception as error:
            if isinstance(error, OSError) and (shortage := explain_shortage(error)):
                log(shortage.detail, logging.WARNING)
                error = shortage
            if not isinstance(error, ProblemError):
                log("the request failed", logging.ERROR, exc_info=True)
                error = ProblemError(
                    f"The service failed. Its log has the cause, under {own_id}.", code="internal_error"
                )
            if "status" in fields:  # a stream broke: drop the connection, so that it cannot look complete
                raise
            await problem(error)(scope, receive, send_with_headers)
        finally:
            # Reads are frequent and change nothing, so they are logged only when they go wrong.
            routine = scope["method"] == "GET" and (
                fields.get("status", 500) < 400 or scope["path"] == "/readyz"
            )
            ms = round(1000 * (time.monotonic() - began), 2)
            level = logging.DEBUG if routine else logging.INFO
            log("request", level, method=scope["method"], path=scope["path"][:200], ms=ms, **fields)
