"""The Things Stack. Each kind of event has a key of its own, and empty fields are left out."""

from typing import Any

from app.networks import Uplink, inside


def read(body: dict[str, Any], _event: str | None) -> Uplink | None:
    if not (message := inside(body, "uplink_message")):
        return None
    return Uplink(
        dev_eui=inside(body, "end_device_ids").get("dev_eui"),
        port=message.get("f_port"),
        payload=message.get("frm_payload"),
        time=message.get("received_at") or body.get("received_at"),
        is_encrypted=bool(message.get("app_s_key")),
    )
