"""One module for each LoRaWAN network server. Each has `read(body, event)`, for a call of its webhook."""

from typing import Any, NamedTuple


class Uplink(NamedTuple):
    """As the server sent them, and so of any type, or None."""

    dev_eui: Any
    port: Any
    payload: Any
    time: Any
    is_encrypted: bool


def inside(body: dict[str, Any], name: str) -> dict[str, Any]:
    return found if isinstance(found := body.get(name), dict) else {}
