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
"""A time, as a datetime, RFC 3339 or Unix seconds. With no sample rate, a sample's index."""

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
    """A device's waveform. `samples` has a column for each channel, and NaN in the gaps."""

    samples: NDArray[np.float64] = field(repr=False)
    channels: list[str]
    sample_rate: float | None
    start: float

    @property
    def times(self) -> NDArray[np.float64]:
        """Each row's time in Unix seconds, or its number if there is no sample rate."""
        return self.start + np.arange(len(self.samples)) / (self.sample_rate or 1.0)


class DeviceCalls:
    """Wherever a device's fields are given, its settings are keyword arguments among them."""

    _transport: Transport
    _takes_a_generator = True

    def register_device(self, name: str, **settings: Any) -> Device:
        """Register a device, with its settings and its own fields, such as `sample_rate`."""
        body = _device_body(settings | {"name": name})
        return Device.from_json(
            self._transport.call("POST", "/v1/devices", read_json, body=body, repeatable=False)
        )

    def device(self, device_id: str) -> Device:
        """Fetch a device by its id."""
        return Device.from_json(self._call("GET", device_id))

    def devices(self, q: str | None = None, state: DeviceState | None = None) -> Iterator[Device]:
        """Yield the devices, or those that match the text `q` or the `state`."""
        return map(Device.from_json, self._transport.items("/v1/devices", q=q, state=state))

    def find_device(self, name_or_id: str) -> Device:
        """Fetch a device by its id, its DevEUI or its whole name."""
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
        """Change only what is named. A None clears a field."""
        return Device.from_json(self._call("PATCH", device_id, body=_device_body(changes)))

    def delete_device(self, device_id: str) -> None:
        """Delete a device with its recording."""
        self._transport.call("DELETE", path_of("devices", device_id), httpx.Response.read, repeatable=False)

    def rotate_token(self, device_id: str) -> Device:
        """Replace a device's token, and return the new one in `token`."""
        return Device.from_json(self._call("POST", device_id, "/token"))

    def revoke_token(self, device_id: str) -> None:
        """Refuse a device's uploads until its token is replaced."""
        self._transport.call("DELETE", path_of("devices", device_id) + "/token", httpx.Response.read)

    def send_frame(self, device_id: str, frame: Frame, **fields: Any) -> Job:
        """Upload as the device itself, whose token must be the client's `api_key`."""
        own = {
            name: value
            for name, value in frame.to_json().items()
            if name in ("signs", "seed", "generator", *names_of(FrameFields))
        }
        key = None if "sequence" in own | fields else uuid.uuid4().hex
        if not self._takes_a_generator:
            own.pop("generator", None)
        try:
            answer = self._call("POST", device_id, "/frames", body=to_json(own | fields), idempotency_key=key)
        except RequestError as error:
            if (error.code, error.field) != ("unknown_field", "generator") or not self._takes_a_generator:
                raise
            self._takes_a_generator = False  # the service is 0.2.0 or earlier
            return self.send_frame(device_id, frame, **fields)
        return Job.from_json(answer)

    def send_packet(self, device_id: str, packet: bytes) -> str:
        """Upload one of `Frame.packets`, and return the id of its frame's job."""
        return str(self._call("POST", device_id, "/packets", body=packet)["job_id"])

    def uplinks(self) -> dict[str, Any]:
        """Fetch the webhooks' `counts`, and the `unregistered` devices that they named."""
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
        """Fetch a device's waveform between two times."""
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
        """Fetch a range's `minima`, `maxima` and `gaps`, and the range that is `stored`."""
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
        """Save the waveform as .csv, .wav, .npy or .json, divided by `full_scale` if that is given."""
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
        """Decode stored frames with the device's present settings, and return how many were queued."""
        return int(self._call("POST", device_id, "/decode", query=_window(start, end))["frames"])

    def stored_frames(self, device_id: str, start: Edge = None, end: Edge = None) -> dict[str, Any]:
        """Fetch the stored bits, as a request for `submit_request`."""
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
        """Yield each job as it ends, through any outage. Without `follow`, stop once caught up.

        `cursor_file` keeps your place for the next run. If jobs expired unread, `on_missed` is called.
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
