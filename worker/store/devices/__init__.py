"""Registered devices. A token is `obd_<device id>_<secret>`, and only its hash is kept."""

import hashlib
import hmac
import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson

from core.bits import packed_size
from core.errors import InvalidInputError, ProblemError
from core.frames import JobSettings
from onebit_protocol import known_to, names_of
from onebit_protocol.answers import DeviceState
from worker.jobs import Caller
from worker.store.connection import Record, clock
from worker.store.queue.owned import OVERHEAD_BYTES, Shelf
from worker.store.queue.records import new_id
from worker.store.schema import FORMAT, USABLE

TOKEN_PREFIX = "obd_"
PACKET_WAIT_SECONDS = 60.0
_IN_JSON = ("sample_rate", "channels", "history_bytes", "learn", "packet_wait_seconds", "archive_days")
_COUNTS = (
    *("present", "span", "extra_due", "unreliable", "pending", "unplaced", "endings", "interval", "refused"),
    *("radio_span", "radio_extra_due", "radio_frames", "bytes_due", "bytes_heard"),
    *("archived", "archived_unreliable", "archived_lost", "thawing"),
)
_RUNS = ("auto", "reset", "radio")
_LAYOUT = ("placed", "adopted", "layout_version", "layout_rate", *(f"runs:{kind}" for kind in _RUNS))
_MOST_CHANNEL_NAMES = 100
"""The archive keeps a channel's number in a signed byte."""
_STALE_INTERVALS, _LEAST_SILENCE_MS, _FIRST_SILENCE_MS = 4, 10_000, 600_000


@dataclass(frozen=True)
class Description:
    """What an owner says about a device, beside its settings."""

    name: str
    sample_rate: float | None = None
    channels: Sequence[str] = ()
    history_bytes: int | None = None
    dev_eui: str | None = None
    learn: bool = False
    packet_wait_seconds: float = PACKET_WAIT_SECONDS
    archive_days: float = 0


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
    sample_rate: float | None = None
    channels: Sequence[str] = ()
    history_bytes: int | None = None
    dev_eui: str | None = None
    counts: Counter[str] = field(default_factory=Counter)
    recent: str = ""
    """A + or a − for each of its last few frames."""
    refusal: dict[str, str] | None = None
    stored_settings: str = ""
    stored_channel_names: str = ""
    learn: bool = False
    learning: dict[str, Any] = field(default_factory=dict)
    """Where `app.learning` has got to."""
    packet_wait_seconds: float = PACKET_WAIT_SECONDS
    archive_days: float = 0
    channel_names: Sequence[str] = ("",)
    """All that it has ever had, by their numbers on its timeline. One with no name is an empty text."""
    first_channels: int = 1
    """How many it began with. Frames that are due are counted for those, and then corrected."""
    runs: Mapping[str, str] = field(default_factory=dict)
    """As they are stored, for each kind of counter."""
    placed: int = 0
    """The number of the job up to which all are on its timeline."""
    is_laid_out: bool = False

    @property
    def present_channels(self) -> list[int]:
        return [self.channel_names.index(name) for name in self.channels or [""]]

    @property
    def retired_channels(self) -> list[str]:
        return [name for name in self.channel_names if name and name not in self.channels]

    @property
    def caller(self) -> Caller:
        return Caller(self.owner, self.id)

    @property
    def frames_stored(self) -> int:
        return self.counts["present"] + self.counts["archived"] - self.counts["archived_lost"]

    @property
    def packets_received(self) -> float | None:
        """The share, by bytes, of all its frames that are no longer waiting for any."""
        frames = self.counts["radio_span"] * self.first_channels + self.counts["radio_extra_due"]
        unheard = max(frames - self.counts["radio_frames"], 0)
        due = self.counts["bytes_due"] and self.counts["bytes_due"] + unheard * packed_size(self.settings.m)
        return round(self.counts["bytes_heard"] / due, 4) if due else None

    @property
    def frames_missing(self) -> int:
        return max(
            self.counts["span"] * self.first_channels + self.counts["extra_due"] - self.frames_stored, 0
        )

    @property
    def state(self) -> DeviceState:
        if not (last := max(self.last_seen or 0, self.counts["refused"])):
            return "never"
        frame_ms = 1000 * self.settings.n / self.sample_rate if self.sample_rate else 0
        usual = max(self.counts["interval"], frame_ms)
        allowed = max(_STALE_INTERVALS * usual, _LEAST_SILENCE_MS) if usual else _FIRST_SILENCE_MS
        if 1000 * clock.now() - last > allowed:
            return "stale"
        return "failing" if self.failing else "ok"

    @property
    def failing(self) -> bool:
        return self.recent.endswith("-") or self.recent.count("-") > 1

    def is_in(self, state: DeviceState | None) -> bool:
        """One that has gone stale can be failing too."""
        return state in (None, self.state) or (state == "failing" and self.failing)

    def is_called(self, words: str | None) -> bool:
        return (words or "").casefold() in f"{self.name}\n{self.id}\n{self.dev_eui or ''}".casefold()


class Devices(Shelf[Device]):
    kind, plural = "device", "devices"
    fields = (
        *names_of(Description),
        "settings",
        "token_hash",
        "created",
        "last_seen",
        "recent",
        "refusal",
        "learning",
        "channel_names",
        "first_channels",
        *_LAYOUT,
        *_COUNTS,
    )

    async def register(
        self, owner: str, description: Description, settings: JobSettings
    ) -> tuple[Device, str]:
        token, fields = _new_token(device_id := new_id()), _spelt(description, settings)
        own = {"token_hash": _hash(token), "layout_version": 0, "layout_rate": fields["sample_rate"]}
        return await self._add(owner, device_id, fields | own, _size(fields)), token

    async def change(self, device: Device, changes: dict[str, Any], settings: JobSettings) -> Device:
        spelt = _spelt(Description(**known_to(Description, vars(device)) | changes), settings)
        fields = {
            name: value
            for name, value in spelt.items()
            if name in changes or name not in names_of(Description)
        }
        expected = {"settings": device.stored_settings}
        if "channels" in changes:
            names = _channel_names_after(device, changes["channels"])
            fields |= {"channel_names": orjson.dumps(names).decode(), "first_channels": device.first_channels}
            expected["channel_names"] = device.stored_channel_names
        await self._run(
            "change_owned",
            device.owner,
            device.id,
            fields=fields | {"bytes": _size(spelt) + OVERHEAD_BYTES},
            expected=expected,
            quota=int(self._settings.quota_bytes),
        )
        while await self._link.run("trim_history", device=device.id):
            pass
        return await self.get(device.owner, device.id)

    async def set_learning(
        self, device: Device, state: dict[str, Any], settings: JobSettings | None = None
    ) -> Device:
        def spell(value: dict[str, Any]) -> str:
            return orjson.dumps(value, option=orjson.OPT_SORT_KEYS).decode() if value else ""

        fields = {"learning": spell(state)} | (_spelt_settings(settings) if settings else {})
        expected = {"settings": device.stored_settings, "learning": spell(device.learning)}
        await self._run("change_owned", device.owner, device.id, fields=fields, expected=expected)
        return await self.get(device.owner, device.id)

    async def note_refusal(self, uploader: Caller, error: ProblemError) -> None:
        refusal = orjson.dumps({"code": error.code, "detail": error.detail[:500]}).decode()
        await self._run("note_refusal", uploader.owner, uploader.device_id or "", refusal=refusal)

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
        channels = orjson.loads(record["channels"] or b"[]") or [""]
        rate, laid_at = (record[name] or b"null" for name in ("sample_rate", "layout_rate"))
        is_behind = not record["layout_version"] or int(record["unplaced"] or 0)
        return Device(
            thing_id,
            **{name: record[name].decode() for name in ("owner", "name", "token_hash")},
            settings=JobSettings.load(record["settings"]),
            created=int(record["created"]),
            last_seen=record["last_seen"] and int(record["last_seen"]),
            **{
                name: orjson.loads(record[name])
                for name in (*_IN_JSON, "refusal", "learning")
                if record[name]
            },
            dev_eui=(record["dev_eui"] or b"").decode() or None,
            counts=Counter({name: int(record[name] or 0) for name in _COUNTS}),
            recent=(record["recent"] or b"").decode(),
            stored_settings=record["settings"].decode(),
            stored_channel_names=(record["channel_names"] or b"").decode(),
            channel_names=orjson.loads(record["channel_names"] or b"[]") or channels,
            first_channels=int(record["first_channels"] or len(channels)),
            runs={kind: (record[f"runs:{kind}"] or b"").decode() for kind in _RUNS},
            placed=int(record["placed"] or record["adopted"] or 0),
            is_laid_out=not is_behind and orjson.loads(rate) == orjson.loads(laid_at),
        )


def _channel_names_after(device: Device, channels: Sequence[str]) -> list[str]:
    """A name keeps its number, and so its frames. Those sent with no name take the first that is new."""
    names = list(device.channel_names)
    for name in channels or [""]:
        if name not in names:
            at = names.index("") if "" in names else len(names)
            names[at : at + 1] = [name]
    if len(names) > _MOST_CHANNEL_NAMES:
        raise InvalidInputError(
            f"channels would give the device over {_MOST_CHANNEL_NAMES} names in all, with those that it has "
            "retired. Use some of those again, or register another device",
            field="channels",
        )
    return names


def _spelt(description: Description, settings: JobSettings) -> dict[str, Any]:
    fields = {name: orjson.dumps(getattr(description, name)).decode() for name in _IN_JSON}
    return (
        fields | {"name": description.name, "dev_eui": description.dev_eui or ""} | _spelt_settings(settings)
    )


def _spelt_settings(settings: JobSettings) -> dict[str, str]:
    return {
        "format": str(FORMAT),
        "settings": orjson.dumps(settings.to_json()).decode(),
        **dict.fromkeys(USABLE, ""),
        **settings.uses,
    }


def _size(fields: dict[str, Any]) -> int:
    return sum(len(value.encode()) for value in fields.values())


def _new_token(device_id: str) -> str:
    return f"{TOKEN_PREFIX}{device_id}_{secrets.token_hex(16)}"


def _hash(token: str) -> str:
    """A token holds 128 random bits, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()
