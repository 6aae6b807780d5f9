"""/v1/devices: register the settings once, then post only the bits."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.bodies import parse_json
from app.forms import read_url_encoded
from app.learning import advance, delete_with_its_profiles
from app.problems import ForbiddenError, UnauthorizedError
from app.rendering import json_response, page_response, render_device
from app.routes.context import Call, Context, DeviceRoute, GuardedRoute
from app.routes.filtering import filtered_page
from app.routes.submission import starts_work, submit_job
from app.schemas.answers import Page
from app.schemas.devices import DevicePageQuery, DevicePatch, DeviceRequest
from app.schemas.requests import DeviceFrameQuery
from app.waiting import why_the_device_waits
from core.bits import packed_size
from core.frames import JobSettings
from core.requests.explain import validate
from core.requests.frames import FrameRequest
from core.requests.settings import SettingsRequest
from onebit_protocol.answers import Device, Job
from worker.store.devices import Description
from worker.store.devices import Device as StoredDevice

router = APIRouter(prefix="/v1/devices", tags=["devices"], route_class=GuardedRoute)
upload_router = APIRouter(prefix="/v1/devices", tags=["devices"], route_class=DeviceRoute)

_UPLOAD = starts_work(Job, DeviceFrameQuery)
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
    description, settings = (
        Description(**body.described(call.service.has_archive)),
        await call.resolve_for_a_device(body.settings),
    )
    device, token = await call.service.devices.register(call.caller.owner, description, settings)
    return json_response(render_device(device, token), 201)


@router.get("", response_model=Page[Device])
async def list_devices(call: Call, query: Annotated[DevicePageQuery, Query()]) -> Response:
    """Newest first."""

    def passes(device: StoredDevice) -> bool:
        return device.is_called(query.q) and device.is_in(query.state)

    read = partial(call.service.devices.page, call.caller.owner)
    devices, cursor = await filtered_page(read, query.cursor, query.limit, passes)
    return page_response(list(map(render_device, devices)), cursor)


@router.get("/{device_id}", response_model=Device)
async def read_a_device(call: Call, device_id: str) -> Response:
    device = await call.service.read_device(call.caller.owner, device_id)
    answer = render_device(await advance(call.service, device))
    return json_response(replace(answer, waiting=await why_the_device_waits(call.service, device)))


@router.patch("/{device_id}", response_model=Device)
async def change_a_device(call: Call, device_id: str, body: DevicePatch) -> Response:
    """New settings hold for frames from now on. `decode` applies them to those that are stored."""
    device = await call.service.read_device(call.caller.owner, device_id)
    if (
        "sample_rate" in body.model_fields_set
    ):  # frames of an earlier release have yet to be given the old one
        await call.service.stretches.bring_up_to_date(device)
    settings = (
        await call.resolve_for_a_device(body.settings_after(device.settings))
        if body.settings
        else device.settings
    )
    return json_response(
        render_device(
            await call.service.devices.change(device, body.described(call.service.has_archive), settings)
        )
    )


@router.delete("/{device_id}", status_code=204)
async def delete_a_device(call: Call, device_id: str) -> None:
    """Its token stops, and its own profiles go. Its jobs are cancelled if queued, and stay until expiry."""
    await delete_with_its_profiles(call.service, call.caller.owner, device_id)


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
async def upload_a_frame(call: Call, device_id: str) -> Response:
    """The body is the raw packed bits, or the frame's fields as JSON. The bearer is the device's token."""
    query = call.query(DeviceFrameQuery)
    if call.device is None:
        raise UnauthorizedError("Send the device's token as `Authorization: Bearer TOKEN`.")
    if call.device.id != device_id:
        raise ForbiddenError("The token belongs to another device.")
    settings, content_type = (
        (await advance(call.service, call.device)).settings,
        call.request.headers.get("content-type", ""),
    )
    if isinstance(body := call.body, bytes):
        # JSON and forms are always longer than the bits, so they are known even if `curl -d` mislabels them.
        has_fields = len(body) != packed_size(settings.m) and b"signs" in body
        if has_fields and (form := read_url_encoded(body, content_type)):
            body = form
        elif "json" in content_type.lower() or (has_fields and body.startswith(b"{")):
            body = parse_json(body, content_type)
        else:
            settings = await _under(query.generator, settings, call)
            return await submit_job(call, settings, query.upload(body, settings, query.seed), query)
    from_query = {name: value for name, value in query if name in FrameRequest.model_fields}
    settings = await _under(body.pop("generator", query.generator), settings, call)
    frame = validate(FrameRequest, from_query | body)
    return await submit_job(call, settings, frame.upload(frame.decoded_signs(), settings, frame.seed), query)


async def _under(generator: object, settings: JobSettings, call: Context) -> JobSettings:
    """A frame that names its generator is decoded with it, if the limits allow."""
    if generator in (None, settings.generator) or settings.matrix_id:
        return settings
    return await call.resolve(validate(SettingsRequest, settings.to_json() | {"generator": generator}))
