"""Radio packets: straight from a device, or from a network server's webhook."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from app.bodies import parse_json, read_body
from app.networks import Uplink, chirpstack, things_stack
from app.packets import accept_packet
from app.problems import ForbiddenError, MalformedError
from app.rendering import json_response, render_time
from app.routes.context import Call, Context, DeviceRoute, GuardedRoute
from app.schemas.answers import Receipt, Stranger, UplinkReceipt, Uplinks
from app.schemas.fields import decode_base64
from core.errors import InvalidInputError, OneBitError
from worker.errors import UnavailableError
from worker.store.devices import Device
from worker.store.timeline import seconds_of
from worker.store.uplinks import device_id_of, note_uplink, read_uplinks

_MOST_BODY_BYTES = 1 << 18
_FIRST_RESERVED_PORT = 200
"""From here on are LoRaWAN's own packages, such as clock synchronisation."""


class _WebhookRoute(GuardedRoute):
    admits_basic = True


device_router = APIRouter(prefix="/v1/devices", tags=["packets"], route_class=DeviceRoute)
router = APIRouter(prefix="/v1/uplinks", tags=["packets"], route_class=_WebhookRoute)

_Port = Annotated[int | None, Query(ge=1, le=255, description="Take only uplinks on this FPort.")]


def _takes(media_type: str, **schema: str) -> dict[str, Any]:
    body = {"required": True, "content": {media_type: {"schema": schema}}}
    return {"status_code": 202, "openapi_extra": {"requestBody": body}}


@device_router.post(
    "/{device_id}/packets",
    response_model=Receipt,
    **_takes("application/octet-stream", type="string", format="binary"),
)
async def upload_a_packet(call: Call, device_id: str) -> Response:
    """The bearer is the device's token, or for a gateway its owner's key."""
    if call.device and call.device.id != device_id:
        raise ForbiddenError("The token belongs to another device.")
    device = call.device or await call.service.devices.get(call.caller.owner, device_id)
    call.request.scope["uploader"] = device.caller
    content = (
        call.body
        if isinstance(call.body, bytes)
        else decode_base64(str(call.body.get("signs", "")), "packet")
    )
    job_id = await accept_packet(call.service, _unless_revoked(device), content)
    return json_response({"job_id": job_id}, 202, f"/v1/jobs/{job_id}")


@router.post("/the-things-stack", **_takes("application/json", type="object"))
async def hear_the_things_stack(call: Call, port: _Port = None) -> UplinkReceipt:
    """Failures switch a webhook off, so whatever is wrong with one uplink, the answer is 202."""
    return await _hear(call, things_stack.read, None, port)


@router.post("/chirpstack", **_takes("application/json", type="object"))
async def hear_chirpstack(call: Call, event: str | None = None, port: _Port = None) -> UplinkReceipt:
    """Whatever is wrong with one uplink, the answer is 202."""
    return await _hear(call, chirpstack.read, event, port)


@router.get("")
async def count_the_uplinks(call: Call) -> Uplinks:
    """What became of the webhooks' calls, and which devices they named that are not registered."""
    counts, strangers = await read_uplinks(call.service.link, call.caller.owner)
    listed = [
        Stranger(dev_eui=eui, uplinks=count, last_seen_at=render_time(at / 1000))
        for eui, count, at in strangers
    ]
    return Uplinks(counts=counts, unregistered=listed)


async def _hear(
    call: Context,
    read: Callable[[dict[str, Any], str | None], Uplink | None],
    event: str | None,
    port: int | None,
) -> UplinkReceipt:
    service, owner, uplink = call.service, call.caller.owner, read(await _read_json(call), event)
    eui = str(uplink.dev_eui).lower() if uplink else ""
    if not (uplink and re.fullmatch("[0-9a-f]{16}", eui) and uplink.payload and _is_ours(uplink.port, port)):
        receipt = UplinkReceipt(fate="ignored", detail="This is no uplink with a packet in it.")
    elif device := await service.devices.find(owner, await device_id_of(service.link, owner, eui) or ""):
        receipt = await _accept(call, device, uplink)
    else:
        receipt = UplinkReceipt(fate="unregistered", detail=f"No device has the dev_eui {eui}.")
    await note_uplink(service.link, owner, receipt.fate, eui)
    return receipt


async def _accept(call: Context, device: Device, uplink: Uplink) -> UplinkReceipt:
    heard = None
    with suppress(ValueError, OverflowError):
        heard = seconds_of(str(uplink.time))
    try:
        if uplink.is_encrypted:
            raise InvalidInputError(
                "packet is still encrypted; let the network server decrypt it", field="packet"
            )
        content = decode_base64(str(uplink.payload), "packet")
        job_id = await accept_packet(call.service, _unless_revoked(device), content, heard)
    except OneBitError as error:
        if isinstance(error, UnavailableError) and error.code != "queue_full":
            raise
        await call.service.devices.note_refusal(device.caller, error)
        return UplinkReceipt(fate="refused", detail=error.detail)
    return UplinkReceipt(fate="accepted", job_id=job_id)


async def _read_json(call: Context) -> dict[str, Any]:
    body = await read_body(call.request, _MOST_BODY_BYTES)
    try:
        return parse_json(body, "application/json")
    except MalformedError:
        raise MalformedError(
            "The body is not JSON. Set the webhook's format to JSON, and not protobuf."
        ) from None


def _is_ours(port: object, wanted: int | None) -> bool:
    return port == wanted if wanted else not (isinstance(port, int) and port >= _FIRST_RESERVED_PORT)


def _unless_revoked(device: Device) -> Device:
    if not device.token_hash:
        raise ForbiddenError("The device has been revoked. Give it a new token to let it upload again.")
    return device
