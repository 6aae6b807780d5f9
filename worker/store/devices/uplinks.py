"""What became of the calls from a network server's webhook."""

from typing import Literal, NamedTuple, TypeAlias, get_args

from worker.store.connection import Link
from worker.store.schema import key

Fate: TypeAlias = Literal["accepted", "refused", "unregistered", "ignored"]


class Stranger(NamedTuple):
    dev_eui: str
    uplinks: int
    last_seen: int


async def device_id_of(link: Link, owner: str, dev_eui: str) -> str | None:
    found = (await link.read(key("euis", owner=owner), dev_eui))[dev_eui]
    return found.decode() if found else None


async def note_uplink(link: Link, owner: str, fate: Fate, dev_eui: str | None) -> None:
    await link.run("note_uplink", owner=owner, fate=fate, dev_eui=dev_eui if fate == "unregistered" else None)


async def read_uplinks(link: Link, owner: str) -> tuple[dict[str, int], list[Stranger]]:
    """The counts by fate, and the devices that are still not registered, latest first."""
    async with link.connection() as client:
        counts = await client.hgetall(key("uplinks", owner=owner))
        heard = await client.zrevrange(key("strangers", owner=owner), 0, -1, withscores=True)
        known = await client.hmget(key("euis", owner=owner), [eui for eui, _ in heard]) if heard else []
    strangers = [
        Stranger(eui.decode(), int(counts.get(eui, 0)), int(at))
        for (eui, at), device_id in zip(heard, known, strict=True)
        if not device_id
    ]
    return {fate: int(counts.get(fate.encode(), 0)) for fate in get_args(Fate)}, strangers
