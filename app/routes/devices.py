"""/v1/devices: register the settings once, then post only the bits."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.bodies import parse_json
from app.forms import read_url_encoded
from app.problems import ForbiddenError, UnauthorizedError
from app.rendering import json_response, render_device
from app.routes.context import Call, DeviceRoute, GuardedRoute
from app.routes.owned import add_owned_routes
from app.routes.submission import starts_work, submit_job
from app.schemas.explain import validate
from app.schemas.requests import DeviceFrameQuery, DeviceRequest, FrameRequest
from core.bits import packed_size
from onebit_protocol.answers import Device, Job
from worker.store.devices import Devices

router = APIRouter(prefix="/v1/devices", tags=["devices"], route_class=GuardedRoute)
upload_router = APIRouter(prefix="/v1/devices", tags=["devices"], route_class=DeviceRoute)

_UPLOAD = starts_work(Job)
_UPLOAD["openapi_extra"]["requestBody"] = {
    "required": True,
    "content": {
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        "application/json": {"schema": {"$ref": "#/components/schemas/FrameRequest"}},
    },
}


@router.post("", status_code=201, response_model=Device)
async def register_a_device(call: Call, body: DeviceRequest) -> Response:
    """The answer holds the device's token, only this once."""
    device, token = await call.service.devices.register(
        call.caller.owner, body.name, await call.resolve(body.settings)
    )
    return json_response(render_device(device, token), 201)


list_devices, read_a_device, delete_a_device = add_owned_routes(
    router,
    Devices,
    render_device,
    Device,
    "Its token stops. Its queued jobs are cancelled, and all stay until they expire.",
)


@router.post("/{device_id}/token", response_model=Device)
async def rotate_the_token(call: Call, device_id: str) -> Response:
    """The old token stops working at once."""
    device, token = await call.service.devices.rotate(call.caller.owner, device_id)
    return json_response(render_device(device, token))


@router.delete("/{device_id}/token", status_code=204)
async def revoke_the_token(call: Call, device_id: str) -> None:
    """The device stays registered, and can be given a new token."""
    await call.service.devices.revoke(call.caller.owner, device_id)


@upload_router.post("/{device_id}/frames", **_UPLOAD)
async def upload_a_frame(call: Call, device_id: str, query: Annotated[DeviceFrameQuery, Query()]) -> Response:
    """The body is the raw packed bits, or the frame's fields as JSON. The bearer is the device's token."""
    if call.device is None:
        raise UnauthorizedError("Send the device's token as `Authorization: Bearer TOKEN`.")
    if call.device.id != device_id:
        raise ForbiddenError("The token belongs to another device.")
    settings, content_type = call.device.settings, call.request.headers.get("content-type", "")
    if isinstance(body := call.body, bytes):
        # JSON and forms are always longer than the bits, so they are known even if `curl -d` mislabels them.
        has_fields = len(body) != packed_size(settings.m) and b"signs" in body
        if has_fields and (form := read_url_encoded(body, content_type)):
            body = form
        elif "json" in content_type.lower() or (has_fields and body.startswith(b"{")):
            body = parse_json(body, content_type)
        else:
            return await submit_job(call, settings, query.upload(body, settings, query.seed), query)
    from_query = {name: value for name, value in query if name in FrameRequest.model_fields}
    frame = validate(FrameRequest, from_query | body)
    return await submit_job(call, settings, frame.upload(frame.decoded_signs(), settings, frame.seed), query)
