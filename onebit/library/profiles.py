"""The client's calls for profiles."""

import io
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from numpy.typing import ArrayLike

from onebit.library.errors import JobFailedError
from onebit.library.transport import Transport, path_of, read_json, to_json
from onebit_protocol.answers import Profile


class ProfileCalls:
    _transport: Transport

    def learn(
        self,
        examples: ArrayLike | os.PathLike[str] | None = None,
        *,
        batch_id: str | None = None,
        device_id: str | None = None,
        name: str | None = None,
        on_progress: Callable[[Profile], object] = lambda profile: None,
    ) -> Profile:
        """Learn a profile from samples, a file, or the stored bits of a batch or a device."""
        if [examples is not None, bool(batch_id), bool(device_id)].count(True) != 1:
            raise ValueError("give exactly one of examples, batch_id and device_id")
        body: bytes | Path = to_json({"batch_id": batch_id, "device_id": device_id})
        if isinstance(examples, str | os.PathLike):
            body = Path(examples).resolve(strict=True)
        elif examples is not None:
            np.save(file := io.BytesIO(), np.asarray(examples), allow_pickle=False)
            body = file.getvalue()
        # Stored bits may change between tries, which a key would take for another request.
        once: dict[str, Any] = {"repeatable": False} if device_id else {"idempotency_key": uuid.uuid4().hex}
        profile = Profile.from_json(
            self._transport.call("POST", "/v1/profiles", read_json, body=body, query={"name": name}, **once)
        )
        while not profile.ended:
            on_progress(profile := self.profile(profile.id, wait=0.5))
        if profile.status != "succeeded":
            error = profile.error or {"code": profile.status, "detail": "It was cancelled.", "field": None}
            raise JobFailedError(error["detail"], profile.id, error["code"])
        return profile

    def profile(self, profile_id: str, *, wait: float = 0) -> Profile:
        """Fetch a profile."""
        return Profile.from_json(
            self._transport.call("GET", path_of("profiles", profile_id), read_json, query={"wait": wait})
        )

    def profiles(self) -> Iterator[Profile]:
        """Yield every profile."""
        return map(Profile.from_json, self._transport.items("/v1/profiles"))

    def download_profile(self, profile_id: str, path: str | os.PathLike[str]) -> None:
        """Save a profile as a file, which `learn` and `decode` take."""
        Path(path).write_bytes(
            self._transport.call("GET", path_of("profiles", profile_id) + "/file", httpx.Response.read)
        )

    def delete_profile(self, profile_id: str) -> None:
        """Delete a profile that nothing uses."""
        self._transport.call("DELETE", path_of("profiles", profile_id), httpx.Response.read, repeatable=False)
