"""What every guarded route starts from: a known caller, and a body that was read leniently."""

import re
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from fastapi import Depends, Request, Response
from fastapi.routing import APIRoute

from app.bodies import parse_json, read_body
from app.problems import ForbiddenError
from app.schemas.requests import MOST_WAIT_SECONDS, WaitQuery
from app.schemas.settings import SettingsRequest
from app.service import Service
from core.errors import InvalidInputError
from worker.jobs import Caller, JobSettings
from worker.store.devices import Device

_PREFERRED_WAIT = re.compile(r'\bwait\s*=\s*"?(\d{1,9})', re.IGNORECASE | re.ASCII)
_LONGEST_IDEMPOTENCY_KEY = 255


@dataclass(frozen=True)
class Context:
    service: Service
    request: Request
    caller: Caller
    device: Device | None

    def wait_seconds(self, query: WaitQuery) -> float:
        preferred = _PREFERRED_WAIT.search(self.request.headers.get("prefer", ""))
        asked = query.wait if query.wait is not None else float(preferred[1]) if preferred else 0.0
        return min(asked, MOST_WAIT_SECONDS)

    @property
    def idempotency_key(self) -> str | None:
        key = self.request.headers.get("idempotency-key")
        if key is not None and not 0 < len(key) <= _LONGEST_IDEMPOTENCY_KEY:
            raise InvalidInputError(
                f"Idempotency-Key has {len(key)} characters, but must have 1 to {_LONGEST_IDEMPOTENCY_KEY}",
                field="Idempotency-Key",
            )
        return key

    async def resolve(self, asked: SettingsRequest) -> JobSettings:
        matrix = asked.matrix_id and await self.service.matrices.find(self.caller.owner, asked.matrix_id)
        return asked.resolve(self.service.settings, matrix or None)


class GuardedRoute(APIRoute):
    """Checks the caller before a byte of the body is read. FastAPI's own dependencies run after."""

    admits_devices: ClassVar[bool] = False

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            service: Service = request.app.state.service
            caller, device = await service.gate.admit(request.headers)
            if device and not self.admits_devices:
                raise ForbiddenError("A device's token can only upload frames and read that device's jobs.")
            request.scope["onebit"] = Context(service, request, caller, device)
            if self.body_field is not None:
                body = await read_body(request, service.settings.max_body_bytes)
                request = _ParsedRequest(request, parse_json(body, request.headers.get("content-type", "")))
            return await handle(request)

        return guarded


class DeviceRoute(GuardedRoute):
    admits_devices = True


class _ParsedRequest(Request):
    """Presents an already parsed body to FastAPI as well-formed JSON."""

    def __init__(self, request: Request, parsed: dict[str, Any]) -> None:
        super().__init__(
            {**request.scope, "headers": [(b"content-type", b"application/json")]}, request.receive
        )
        self._parsed = parsed

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self._parsed


async def _context(request: Request) -> Context:
    context: Context = request.scope["onebit"]
    return context


Call = Annotated[Context, Depends(_context)]
