"""What every guarded route starts from: a known caller, and a body that was read leniently."""

import re
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from fastapi import Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from app.bodies import parse_json, stream_body
from app.forms import is_multipart, multipart, read_multipart, read_url_encoded
from app.problems import ForbiddenError, explain_request
from app.schemas.requests import MOST_WAIT_SECONDS, WaitQuery
from app.service import Service
from app.spools import Later, new_spool, pieces_of, spooled
from core.errors import InvalidInputError, ProblemError
from core.frames import JobSettings
from core.requests.explain import Model, validate
from core.requests.settings import SettingsRequest
from onebit_protocol.stacking import PLAIN
from worker.errors import NotFoundError
from worker.jobs import Caller, Kind, Status
from worker.store.connection.bulk import LARGE_BYTES, Bulk
from worker.store.devices import Device
from worker.store.queue.matrices import Matrix

_PREFERRED_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,9})', re.IGNORECASE | re.ASCII)
_QUOTED_WORDS = re.compile(r'"(?!\d+")(?:[^"\\]|\\.)*"')
_LONGEST_IDEMPOTENCY_KEY = 255


@dataclass(frozen=True)
class Context:
    service: Service
    request: Request
    caller: Caller
    device: Device | None
    body: bytes | dict[str, Any] = b""
    """Of a device's upload: its bytes, or the fields of its form."""

    def query(self, model: type[Model]) -> Model:
        """For the routes that every frame takes. FastAPI would inspect each field anew for every request."""
        return validate(model, dict(self.request.query_params))

    def wait_seconds(self, query: WaitQuery) -> float:
        preferences = ",".join(self.request.headers.getlist("prefer"))[:1000]
        preferred = _PREFERRED_WAIT.search(_QUOTED_WORDS.sub("", preferences))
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

    async def resolve(self, asked: SettingsRequest, kind: Kind | None = None) -> JobSettings:
        """A repeat of work of this kind is judged as its first sending was, whatever has changed since."""
        limits = self.service.settings.limits
        matrices = [
            await self.service.matrices.find(self.caller.owner, each) if each else None
            for each in (asked.matrix_id, asked.thresholds_id, asked.dictionary_id)
        ]
        try:
            await self._check_profile(asked.profile_id)
            return asked.resolve(limits, *matrices)
        except ProblemError:
            key = self.idempotency_key
            if not (first := kind and key and await self.service.records.repeated(kind, self.caller, key)):
                raise
        then = first.settings
        sizes = {"max_m": then.bits, "max_n": then.numbers, "max_ttl_seconds": then.ttl_seconds}
        sizes |= dict.fromkeys(("max_philox_entries", "max_float_entries"), then.m * then.numbers)
        allowed = limits._replace(**{name: max(getattr(limits, name), size) for name, size in sizes.items()})
        # The matrices may have gone, so others of the same shapes stand in.
        stacking = then.stacking
        phi = Matrix("", then.m, then.n, 0, then.complex)
        atoms = Matrix("", then.n * stacking.parts, allowed.max_n // stacking.group_size, 0, then.complex)
        return asked.resolve(allowed, phi, Matrix("", then.m, 1, 0), atoms)

    async def resolve_for_a_device(self, asked: SettingsRequest) -> JobSettings:
        if (settings := await self.resolve(asked)).stacking != PLAIN:
            field = "complex" if settings.complex else "snapshots"
            raise InvalidInputError(
                f"{field} does not go with a device, whose recording has one real waveform for each channel. "
                "Send I and Q, or each antenna, as channels; or send such frames as jobs or batches",
                field=f"settings.{field}",
            )
        return settings

    async def _check_profile(self, profile_id: str | None) -> None:
        try:
            found = profile_id and await self.service.records.get(
                Kind.PROFILE, Caller(self.caller.owner), profile_id
            )
        except NotFoundError:
            raise InvalidInputError(
                "profile_id names no profile; learn one at /v1/profiles", field="profile_id"
            ) from None
        if found and found.work.status != Status.SUCCEEDED:
            raise InvalidInputError(
                f"profile_id names a profile that is {found.work.status}", field="profile_id"
            )


class GuardedRoute(APIRoute):
    """Checks the caller before a byte of the body is read. FastAPI's own dependencies run after."""

    admits_devices: ClassVar[bool] = False
    admits_basic: ClassVar[bool] = False

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            bulk: Bulk = request.app.state.service.link.bulk
            with bulk.releasing():
                try:
                    response = await handle(await self._receive(request))
                except (ProblemError, RequestValidationError) as error:
                    await _note_refusal(request, error)
                    raise
                finally:
                    request.scope.pop("onebit", None)
                    request.scope.pop("uploader", None)
                if isinstance(response, Later):
                    bulk.release()
                    response = await response.resume()
                return await spooled(response)

        return guarded

    async def _receive(self, request: Request) -> Request:
        service: Service = request.app.state.service
        caller, device = await service.gate.admit(request.headers, self.admits_basic)
        if device and not self.admits_devices:
            raise ForbiddenError(
                "A device's token can only upload frames and read that device's jobs and feed."
            )
        is_upload = self.admits_devices and request.method == "POST"
        if not (is_upload or self.body_field):
            request.scope["onebit"] = Context(service, request, caller, device)
            return request
        if has_large_settings := service.link.bulk.is_mine:  # the body may be slow to come
            device = None
            service.link.bulk.release()
        request.scope["uploader"] = caller if is_upload and caller.device_id else None
        body = await _read(request, service, is_upload)
        if has_large_settings:
            caller, device = await service.gate.admit(request.headers)
        if is_upload:
            request.scope["onebit"] = Context(service, request, caller, device, body)
            return request
        request.scope["onebit"] = Context(service, request, caller, device)
        content_type = request.headers.get("content-type", "")
        if isinstance(body, bytes):
            body = read_url_encoded(body, content_type) or parse_json(body, content_type)
        return _ParsedRequest(request, body)


async def _note_refusal(request: Request, error: ProblemError | RequestValidationError) -> None:
    """A sensor has nobody to tell why it was refused, so its owner is told."""
    if (uploader := request.scope.get("uploader")) and getattr(error, "code", None) != "redis_unavailable":
        with suppress(ProblemError):
            await request.app.state.service.devices.note_refusal(
                uploader, error if isinstance(error, ProblemError) else explain_request(error)
            )


async def _read(request: Request, service: Service, is_upload: bool) -> bytes | dict[str, Any]:
    with new_spool() as spool:
        async for piece in stream_body(request, service.settings.max_body_bytes):
            spool.write(piece)
        if spool.tell() > LARGE_BYTES:
            await service.link.bulk.acquire()
        if is_multipart(request.headers):
            async with multipart(request.headers, pieces_of(spool)) as form:
                return await read_multipart(form, file_is_signs=is_upload)
        spool.seek(0)
        return spool.read()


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
