"""Registered devices. A token is `obd_<device id>_<secret>`, and only its hash is kept."""

import hashlib
import hmac
import secrets
from dataclasses import dataclass

import orjson

from worker.jobs import JobSettings
from worker.store.connection import Record
from worker.store.owned import Shelf
from worker.store.records import new_id
from worker.store.schema import format_for

TOKEN_PREFIX = "obd_"


@dataclass(frozen=True)
class Device:
    id: str
    owner: str
    name: str
    settings: JobSettings
    token_hash: str
    """Empty while the token is revoked."""
    created: int
    last_seen: int | None


class Devices(Shelf[Device]):
    kind, plural, fields = "device", "devices", ("name", "settings", "token_hash", "created", "last_seen")

    async def register(self, owner: str, name: str, settings: JobSettings) -> tuple[Device, str]:
        token, stored = _new_token(device_id := new_id()), orjson.dumps(settings.to_json())
        fields = {"name": name, "settings": stored.decode(), "token_hash": _hash(token), **settings.uses}
        fields["format"] = str(format_for(settings.options.folds))
        return await self._add(owner, device_id, fields, len(name.encode()) + len(stored)), token

    async def authenticate(self, token: str) -> Device | None:
        device = await self.find(None, token.removeprefix(TOKEN_PREFIX).partition("_")[0])
        return device if device and hmac.compare_digest(device.token_hash, _hash(token)) else None

    async def rotate(self, owner: str, device_id: str) -> tuple[Device, str]:
        token = _new_token(device_id)
        await self._run("change_owned", owner, device_id, fields={"token_hash": _hash(token)})
        return await self.get(owner, device_id), token

    async def revoke(self, owner: str, device_id: str) -> None:
        await self._run("change_owned", owner, device_id, fields={"token_hash": ""})

    async def delete(self, owner: str, thing_id: str) -> None:
        try:
            await super().delete(owner, thing_id)
        finally:  # also if it is gone, since an earlier try may have been cut short here
            while await self._link.run("drop_device_work", owner=owner, id=thing_id):
                pass

    def _parse(self, thing_id: str, record: Record) -> Device:
        return Device(
            thing_id,
            **{name: record[name].decode() for name in ("owner", "name", "token_hash")},
            settings=JobSettings.from_json(orjson.loads(record["settings"])),
            created=int(record["created"]),
            last_seen=record["last_seen"] and int(record["last_seen"]),
        )


def _new_token(device_id: str) -> str:
    return f"{TOKEN_PREFIX}{device_id}_{secrets.token_hex(16)}"


def _hash(token: str) -> str:
    """A token holds 128 random bits, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()
