"""ChirpStack 4. Every kind of event comes to the one URL, and is named in its query."""

from typing import Any

from app.networks import Uplink, inside


def read(body: dict[str, Any], event: str | None) -> Uplink | None:
    if event not in ("up", None):
        return None
    return Uplink(
        dev_eui=inside(body, "deviceInfo").get("devEui"),
        port=body.get("fPort"),
        payload=body.get("data"),
        time=body.get("time"),
        is_encrypted=bool(body.get("joinServerContext")),
    )
