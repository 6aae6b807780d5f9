"""/v1/fleet: all of a key's devices at a glance, in an answer that stays small however many there are."""

import re
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from app.rendering import json_response, render_device
from app.routes.context import Call, GuardedRoute
from app.schemas.answers import Fleet
from app.schemas.devices import FleetQuery
from onebit_protocol.answers import DeviceState
from worker.store.devices import Device

router = APIRouter(prefix="/v1/fleet", tags=["devices"], route_class=GuardedRoute)

_WORST_FIRST: tuple[DeviceState, ...] = "failing", "stale", "never", "ok"
_ORDERS: dict[str, Callable[[Device], Any]] = {
    "newest": lambda device: 0,
    "state": lambda device: [not device.is_in(state) for state in _WORST_FIRST],
    "name": lambda device: re.sub(r"\d+", lambda digits: digits[0].zfill(20), device.name.casefold()),
    "silence": lambda device: device.last_seen or 0,
}


@router.get("", response_model=Fleet)
async def survey_the_fleet(call: Call, query: Annotated[FleetQuery, Query()]) -> Response:
    """How many devices are in each state, and the first few that match, in the order asked for."""
    devices = [device async for device in call.service.every_device(call.caller.owner)]
    found = [device for device in devices if device.is_called(query.q) and device.is_in(query.state)]
    return json_response(
        {
            "total": len(devices),
            "counts": {state: sum(device.is_in(state) for device in devices) for state in _WORST_FIRST},
            "matching": len(found),
            "items": list(map(render_device, sorted(found, key=_ORDERS[query.sort])[: query.limit])),
        }
    )
