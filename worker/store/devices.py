"""Registered devices. A token is `obd_<device id>_<secret>`, and only its hash is kept."""

import hashlib
import hmac
import secrets
from dataclasses import dataclass

import orjson

from worker.errors import NotFoundError
from worker.jobs import JobSettings
from worker.settings import Settings
from worker.store.connection import Link
from worker.store.records import new_id
from worker.store.refusals import refusal
from worker.store.schema import FORMAT, PREFIX, check_format

TOKEN_PREFIX = "obd_"
_FIELDS = ("format", "owner", "name", "settings", "token_hash", "created", "last_seen")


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


class Devices:
    def __init__(self, link: Link, settings: Settings) -> None:
        self._link, self._settings = link, settings

    async def register(self, owner: str, name: str, settings: JobSettings) -> tuple[Device, str]:
        device_id = new_id()
        token = _new_token(device_id)
        stored = orjson.dumps(settings.to_json())
        arguments = (
            name,
            stored,
            settings.matrix_id or "",
            _hash(token),
            FORMAT,
            int(self._settings.quota_bytes),
        )
        if (word := await self._link.run("add_device", owner, device_id, *arguments)) != b"done":
            raise refusal(word, self._settings)
        return await self.get(owner, device_id), token

    async def get(self, owner: str, device_id: str) -> Device:
        device = await self._find(device_id)
        if device is None or device.owner != owner:
            raise _not_found()
        return device

    async def authenticate(self, token: str) -> Device | None:
        device = await self._find(token.removeprefix(TOKEN_PREFIX).partition("_")[0])
        return device if device and hmac.compare_digest(device.token_hash, _hash(token)) else None

    async def page(self, owner: str, cursor: int | None, limit: int) -> tuple[list[Device], int | None]:
        ids, following = await self._link.page(f"{PREFIX}devices:{owner}", cursor, limit)
        return [device for device_id in ids if (device := await self._find(device_id))], following

    async def rotate(self, owner: str, device_id: str) -> tuple[Device, str]:
        token = _new_token(device_id)
        await self._change("set_token", owner, device_id, _hash(token))
        return await self.get(owner, device_id), token

    async def revoke(self, owner: str, device_id: str) -> None:
        await self._change("set_token", owner, device_id, "")

    async def delete(self, owner: str, device_id: str) -> None:
        await self._change("delete_device", owner, device_id)

    async def _change(self, script: str, *arguments: str) -> None:
        if await self._link.run(script, *arguments) == b"missing":
            raise _not_found()

    async def _find(self, device_id: str) -> Device | None:
        stored, owner, name, settings, token_hash, created, seen = await self._link.read(
            f"{PREFIX}device:{device_id}", *_FIELDS
        )
        if stored is None:
            return None
        check_format(stored)
        return Device(
            device_id,
            owner.decode(),
            name.decode(),
            JobSettings.from_json(orjson.loads(settings)),
            token_hash.decode(),
            int(created),
            seen and int(seen),
        )


def _new_token(device_id: str) -> str:
    return f"{TOKEN_PREFIX}{device_id}_{secrets.token_hex(16)}"


def _hash(token: str) -> str:
    """A token holds 128 random bits, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()


def _not_found() -> NotFoundError:
    return NotFoundError("No device has this id.")
