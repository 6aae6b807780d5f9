"""Radio packets: straight from a device, or from a network server's webhook."""

import logging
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
from core.errors import InvalidInputError, ProblemError
from core.requests.fields import decode_base64
from worker.errors import TryLaterError
from worker.logs import log
from worker.store.devices import Device
from worker.store.devices.timeline import seconds_of
from worker.store.devices.uplinks import device_id_of, note_uplink, read_uplinks

_MOST_BODY_BYTES = 1 << 18
_FIRST_RESERVED_PORT = 200
"""From here on are LoRaWAN's own packages, such as clock synchronisation."""
_NO_EUI = (
    "The uplink has no dev_eui of 16 hexadecimal digits, so its device is unknown. "
    "Give the device a DevEUI on the network server, and let the webhook's filter pass it."
)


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


# The server adds a path of the user's choice for each kind of event. The body tells them apart anyway.
@router.post("/the-things-stack/{_:path}", status_code=202, include_in_schema=False)
@router.post("/the-things-stack", **_takes("application/json", type="object"))
async def hear_the_things_stack(call: Call, port: _Port = None) -> UplinkReceipt:
    """Any path may follow. Failures switch a webhook off, so it is 202 unless a retry could succeed."""
    return await _hear(call, things_stack.read, None, port)


@router.post("/chirpstack", **_takes("application/json", type="object"))
async def hear_chirpstack(call: Call, event: str | None = None, port: _Port = None) -> UplinkReceipt:
    """The answer is 202, unless a retry could succeed."""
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
    if not (uplink and uplink.payload):
        receipt = UplinkReceipt(fate="ignored", detail="This is no uplink with a packet in it.")
    elif not _is_ours(uplink.port, port):
        receipt = UplinkReceipt(fate="ignored", detail="Its FPort is not one that this webhook takes.")
    elif not re.fullmatch("[0-9a-f]{16}", eui):
        receipt = UplinkReceipt(fate="refused", detail=_NO_EUI)
        log(_NO_EUI, logging.WARNING)  # there is no device to show it on, and servers do not show a 202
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
    except TryLaterError:  # a server that retries does so only after an answer other than 2xx
        call.request.scope["uploader"] = device.caller  # so that the refusal is noted on the device
        await note_uplink(call.service.link, device.owner, "refused", None)
        raise
    except ProblemError as error:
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
