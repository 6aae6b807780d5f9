"""The client's calls for devices, their recordings and the feed."""

import io
import math
import os
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, TypeAlias

import httpx
import numpy as np
from numpy.typing import NDArray

from onebit.library.encoder import Frame
from onebit.library.errors import RequestError
from onebit.library.transport import Transport, path_of, read_json, to_json
from onebit_protocol import names_of
from onebit_protocol.answers import Device, DeviceState, Job
from onebit_protocol.frames import FrameFields

Edge: TypeAlias = datetime | str | float | None
"""A time, as a datetime, RFC 3339 or Unix seconds. With no sample rate, a number is a sample's."""

MISSED = "Some jobs expired or were deleted before the feed was read."
_OWN_FIELDS = (
    "name",
    "sample_rate",
    "channels",
    "history_bytes",
    "dev_eui",
    "learn",
    "packet_wait_seconds",
    "archive_days",
)
_FEED_WAIT, _FEED_PAGE = 30, 100


@dataclass(frozen=True, eq=False)
class Recording:
    samples: NDArray[np.float64] = field(repr=False)
    """A row for each sample and a column for each channel, with NaN in the gaps."""
    channels: list[str]
    sample_rate: float | None
    start: float

    @property
    def times(self) -> NDArray[np.float64]:
        """Of each row, in Unix seconds. Without a sample rate, the rows' numbers."""
        return self.start + np.arange(len(self.samples)) / (self.sample_rate or 1.0)


class DeviceCalls:
    """Wherever a device's fields are given, its settings are keyword arguments among them."""

    _transport: Transport

    def register_device(self, name: str, **settings: Any) -> Device:
        """Also takes the device's own fields, such as sample_rate and channels."""
        body = _device_body(settings | {"name": name})
        return Device.from_json(
            self._transport.call("POST", "/v1/devices", read_json, body=body, repeatable=False)
        )

    def device(self, device_id: str) -> Device:
        return Device.from_json(self._call("GET", device_id))

    def devices(self, q: str | None = None, state: DeviceState | None = None) -> Iterator[Device]:
        return map(Device.from_json, self._transport.items("/v1/devices", q=q, state=state))

    def find_device(self, name_or_id: str) -> Device:
        """A name is matched whole, and in either case if need be."""
        with suppress(RequestError):
            return self.device(name_or_id)
        near = list(self.devices(name_or_id))
        found = [each for each in near if each.name == name_or_id]
        found = found or [
            each for each in near if name_or_id.casefold() in (each.name.casefold(), each.dev_eui)
        ]
        if len(found) > 1:
            ids = ", ".join(each.id for each in found[:5])
            raise RequestError(
                f"{len(found)} devices have this name. Give an id: {ids}", 409, "conflict", None
            )
        if not found:
            raise RequestError(f"No device has the name or id {name_or_id!r}.", 404, "not_found", None)
        return found[0]

    def change_device(self, device_id: str, **changes: Any) -> Device:
        """A None clears a field."""
        return Device.from_json(self._call("PATCH", device_id, body=_device_body(changes)))

    def delete_device(self, device_id: str) -> None:
        self._transport.call("DELETE", path_of("devices", device_id), httpx.Response.read, repeatable=False)

    def rotate_token(self, device_id: str) -> Device:
        return Device.from_json(self._call("POST", device_id, "/token"))

    def revoke_token(self, device_id: str) -> None:
        self._transport.call("DELETE", path_of("devices", device_id) + "/token", httpx.Response.read)

    def send_frame(self, device_id: str, frame: Frame, **fields: Any) -> Job:
        """As the device itself, so the client's `api_key` must be its token. Give `sequence` and `boot`."""
        own = {
            name: value
            for name, value in frame.to_json().items()
            if name in ("signs", "seed", "generator", *names_of(FrameFields))
        }
        key = None if "sequence" in own | fields else uuid.uuid4().hex
        return Job.from_json(
            self._call("POST", device_id, "/frames", body=to_json(own | fields), idempotency_key=key)
        )

    def send_packet(self, device_id: str, packet: bytes) -> str:
        """One of `Frame.packets`. Returns the id of its frame's job."""
        return str(self._call("POST", device_id, "/packets", body=packet)["job_id"])

    def uplinks(self) -> dict[str, Any]:
        """The webhooks' `counts`, and the devices that they named which are `unregistered`."""
        return dict(self._transport.call("GET", "/v1/uplinks", read_json))

    def recording(
        self,
        device_id: str,
        start: Edge = None,
        end: Edge = None,
        channels: Sequence[str] = (),
        *,
        sample_rate: float | None = None,
    ) -> Recording:
        """At the device's present sample rate, unless another is given."""
        device = self.device(device_id)
        query = _window(start, end, channels) | {"format": "npy", "sample_rate": sample_rate}
        known = list(device.channels) or ["signal"]
        by_position = {
            str(position): name
            for position, name in enumerate(known)
            if str(position) not in (*known, *device.retired_channels)
        }
        names = list(dict.fromkeys(by_position.get(name, name) for name in _listed(channels))) or known

        def read(response: httpx.Response) -> Recording:
            samples, first = np.load(io.BytesIO(response.read())), float(response.headers["onebit-start"])
            return Recording(samples, names, sample_rate or device.sample_rate, first)

        return self._transport.call("GET", path_of("devices", device_id) + "/recording", read, query=query)

    def recording_extent(
        self, device_id: str, start: Edge = None, end: Edge = None, channels: Sequence[str] = ()
    ) -> dict[str, Any]:
        """Each channel's `minima` and `maxima` in that range, its `gaps`, and the range that is `stored`."""
        return dict(
            self._call("GET", device_id, "/recording", query=_window(start, end, channels) | {"points": 1})
        )

    def download_recording(
        self,
        device_id: str,
        path: str | os.PathLike[str],
        start: Edge = None,
        end: Edge = None,
        channels: Sequence[str] = (),
        *,
        sample_rate: float | None = None,
        full_scale: float | None = None,
    ) -> None:
        """Streamed, in the format of the path's suffix: .csv, .wav, .npy or .json.

        Samples are divided by `full_scale`. A WAV file's must lie within ±1 for a player to take them.
        """
        target = Path(path)
        partial = target.with_name(f"{target.name}.partial")

        def save(response: httpx.Response) -> None:
            with partial.open("wb") as file:
                file.writelines(response.iter_bytes())

        query = _window(start, end, channels) | {
            "format": target.suffix[1:].lower(),
            "sample_rate": sample_rate,
            "full_scale": full_scale,
        }
        try:
            self._transport.call("GET", path_of("devices", device_id) + "/recording", save, query=query)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def decode_again(self, device_id: str, start: Edge = None, end: Edge = None) -> int:
        """With the device's present settings. Returns how many frames were queued."""
        return int(self._call("POST", device_id, "/decode", query=_window(start, end))["frames"])

    def stored_frames(self, device_id: str, start: Edge = None, end: Edge = None) -> dict[str, Any]:
        """The bits, as a request for `submit_request`."""
        return dict(self._call("GET", device_id, "/frames", query=_window(start, end)))

    def feed(
        self,
        cursor: str | None = None,
        *,
        device_id: str | None = None,
        cursor_file: str | os.PathLike[str] | None = None,
        view: Literal["full", "sparse", "summary"] = "full",
        follow: bool = True,
        on_missed: Callable[[], object] = lambda: warnings.warn(MISSED, stacklevel=3),
    ) -> Iterator[Job]:
        """Each job as it ends, through outages of any length. Without `follow`, it stops once caught up.

        `cursor_file` keeps the place of the last job that you have finished with, for the next run.
        If jobs went before they were read, `on_missed` is called, and by default a warning is given.
        """
        file = Path(cursor_file) if cursor_file else None
        if cursor is None and file and file.exists():
            cursor = file.read_text("utf-8-sig").strip() or None
        query = {"device_id": device_id, "view": view, "limit": _FEED_PAGE, "wait": _FEED_WAIT * follow}
        patience = math.inf if follow else None
        while True:
            page = self._transport.call(
                "GET", "/v1/feed", read_json, query=query | {"cursor": cursor}, patience=patience
            )
            if page["missed"]:
                on_missed()
            for job in map(Job.from_json, page["items"]):
                yield job
                _keep(file, job.cursor)
            if page["next_cursor"] == cursor and not follow:
                return
            if page["next_cursor"] != cursor:
                _keep(file, cursor := page["next_cursor"])

    def _call(self, method: str, device_id: str, route: str = "", **options: Any) -> Any:
        return self._transport.call(method, path_of("devices", device_id) + route, read_json, **options)


def _device_body(given: dict[str, Any]) -> bytes:
    own = {name: value for name, value in given.items() if name in _OWN_FIELDS}
    return to_json(own | {"settings": {name: value for name, value in given.items() if name not in own}})


def _listed(channels: Sequence[str]) -> list[str]:
    return [channels] if isinstance(channels, str) else list(map(str, channels))


def _window(start: Edge, end: Edge, channels: Sequence[str] = ()) -> dict[str, Any]:
    edges = (edge.astimezone().isoformat() if isinstance(edge, datetime) else edge for edge in (start, end))
    return dict(zip(("from", "to"), edges, strict=True)) | {"channel": _listed(channels)}


def _keep(file: Path | None, cursor: str | None) -> None:
    if file:
        (draft := file.with_name(f"{file.name}.partial")).write_text(f"{cursor}\n")
        draft.replace(file)
