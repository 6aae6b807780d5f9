"""HTTP with retries that are safe, and problems turned into exceptions."""

import json
import math
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import numpy as np

from onebit.library.errors import OverdueError, RequestError, UnreachableError

Outcome = TypeVar("Outcome")

_LONGEST_SILENCE, _GRACE_SECONDS = 120, 0.5
_PASSING = (429, 502, 503, 504)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 4.0


def path_of(collection: str, item_id: str) -> str:
    if not item_id.strip("."):
        raise ValueError(f"{item_id!r} is not an id")
    return f"/v1/{collection}/{quote(item_id, safe='')}"


def to_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=_from_numpy).encode()


def _from_numpy(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")


def read_json(response: httpx.Response) -> Any:
    try:
        return json.loads(response.read())
    except ValueError:
        raise UnreachableError(f"{response.url.host} answered, but not as a onebit service does") from None


class Transport:
    def __init__(self, url: str, api_key: str | None, patience: float) -> None:
        headers = {b"Authorization": f"Bearer {api_key.strip()}".encode()} if api_key else {}
        try:
            self.http = httpx.Client(base_url=url if "://" in url else f"http://{url}", headers=headers)
        except httpx.InvalidURL as error:
            raise UnreachableError(f"{url!r} is not an address: {error}") from None
        self._patience = patience

    def items(self, path: str, **query: Any) -> Iterator[Any]:
        """Of every page of a list."""
        while query.get("cursor", True):
            page = self.call("GET", path, read_json, query=query | {"limit": 500})
            yield from page["items"]
            query["cursor"] = page["next_cursor"]

    def call(
        self,
        method: str,
        path: str,
        read: Callable[[httpx.Response], Outcome],
        *,
        body: bytes | Path | None = None,
        query: dict[str, Any] | None = None,
        idempotency_key: str | None = None,
        repeatable: bool = True,
        deadline: float = math.inf,
        patience: float | None = None,
    ) -> Outcome:
        """`read` runs inside the retries, so a download that breaks off starts again.

        A request that is not `repeatable` is sent again only if it surely had no effect. Nothing goes on
        for more than a moment past the `deadline`.
        """
        headers = {b"Idempotency-Key": idempotency_key.encode()} if idempotency_key else {}
        query = {name: value for name, value in (query or {}).items() if value is not None}
        give_up_at, pause = None, _FIRST_PAUSE
        while True:
            content = _pieces(body) if isinstance(body, Path) else body
            try:
                with self.http.stream(
                    method,
                    path,
                    content=content,
                    params=query,
                    headers=headers,
                    timeout=_timeout(deadline, body),
                ) as response:
                    if response.is_success:
                        return read(response)
                    failure: Exception = _refusal(response)
                passing = response.status_code in (_PASSING if repeatable else (429,))
                asked = response.headers.get("retry-after", "")
            except httpx.TransportError as error:
                where = self.http.base_url.copy_with(userinfo=b"")
                failure = UnreachableError(f"No answer from {where}: {error or type(error).__name__}")
                hopeless = isinstance(error, httpx.UnsupportedProtocol | httpx.LocalProtocolError)
                passing, asked = not hopeless and (repeatable or isinstance(error, httpx.ConnectError)), ""
            give_up_at = give_up_at or time.monotonic() + (patience or self._patience)
            # The jitter keeps a fleet that was refused together from returning together.
            least, now = int(asked) if asked.isdecimal() else 0, time.monotonic()
            if passing and now + least >= deadline:
                raise OverdueError(f"The time was up before the service had answered. {failure}") from failure
            if not passing or now >= give_up_at or least > give_up_at - now + 1:
                raise failure
            time.sleep(
                max(least, min(least + pause * random.uniform(0.5, 1), min(give_up_at, deadline) - now))
            )
            pause = min(2 * pause, _LONGEST_PAUSE)


def _timeout(deadline: float, body: bytes | Path | None) -> httpx.Timeout:
    """A large request gets time to be stored, since giving up on it would leave its id unknown."""
    grace = _GRACE_SECONDS + (len(body) / 1e6 if isinstance(body, bytes) else 0)
    seconds = min(max(deadline - time.monotonic(), 0) + grace, _LONGEST_SILENCE)
    return httpx.Timeout(seconds, connect=min(seconds, 5))


def _pieces(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 20), b"")


def _refusal(response: httpx.Response) -> RequestError:
    try:
        problem = json.loads(response.read())
        return RequestError(problem["detail"], response.status_code, problem["code"], problem["field"])
    except (ValueError, KeyError, TypeError):  # a proxy's page, or some other server's
        return RequestError(
            f"The answer was {response.status_code} {response.reason_phrase}.", response.status_code
        )
