"""Who may call: API keys, device tokens, the rate limit, and the rules for a service without keys."""

import base64
import hashlib
import hmac
import ipaddress
import math
import time
from contextlib import suppress
from urllib.parse import urlsplit

from cachetools import LRUCache
from starlette.datastructures import Headers

from app.problems import ForbiddenError, UnauthorizedError
from core.errors import InvalidInputError, quoted
from worker.errors import OverLimitError
from worker.jobs import Caller
from worker.settings import Settings
from worker.store.devices import TOKEN_PREFIX, Device, Devices

OPEN_OWNER = "open"


class Gate:
    def __init__(self, settings: Settings, devices: Devices) -> None:
        # Of "NEW replaces OLD", the first word opens what was stored under the last.
        entries = [entry.get_secret_value().encode().split() for entry in settings.api_keys]
        self._owners = [(hashlib.sha256(words[0]).digest(), _owner_of(words[-1])) for words in entries]
        self.served = {owner for _, owner in self._owners} or {OPEN_OWNER}
        self._devices = devices
        self._rate = settings.rate_limit
        self._buckets: LRUCache[Caller, tuple[float, float]] = LRUCache(100_000)

    async def admit(self, headers: Headers, admits_basic: bool = False) -> tuple[Caller, Device | None]:
        credential, device = _credential(headers, admits_basic), None
        if owner := self._match_key(credential):
            caller = Caller(owner)
        elif credential.startswith(TOKEN_PREFIX):
            if (device := await self._devices.authenticate(credential)) is None:
                raise UnauthorizedError("The device token is wrong, or has been rotated or revoked.")
            # Its frames would be accepted, and then be out of everyone's reach.
            if device.owner not in self.served:
                raise UnauthorizedError(
                    "The device was registered under another key, or under none. Register it again."
                )
            caller = device.caller
        elif self._owners:
            found = "The API key is wrong" if credential else "No API key was sent"
            raise UnauthorizedError(f"{found}. Send one as `Authorization: Bearer KEY`.")
        else:
            caller = Caller(OPEN_OWNER)
        self._spend(caller)
        return caller, device

    def _match_key(self, credential: str) -> str | None:
        """Compares digests, all of them, so that the time taken says nothing of any key."""
        digest = hashlib.sha256(credential.encode("latin-1")).digest()
        matches = [owner for known, owner in self._owners if hmac.compare_digest(known, digest)]
        return matches[0] if matches else None

    def _spend(self, caller: Caller) -> None:
        """A token bucket that holds one second's worth of requests."""
        now, burst = time.monotonic(), max(self._rate, 1.0)
        tokens, then = self._buckets.get(caller, (burst, now))
        tokens = min(burst, tokens + (now - then) * self._rate)
        if tokens < 1:
            raise OverLimitError(
                f"The rate limit is {self._rate:g} requests a second. Slow down.",
                code="rate_limited",
                retry_after=math.ceil((1 - tokens) / self._rate),
            )
        self._buckets[caller] = tokens - 1, now


def _credential(headers: Headers, admits_basic: bool) -> str:
    """Under Basic, the key is the password, or the user if there is none."""
    scheme, _, credential = headers.get("authorization", "").partition(" ")
    if admits_basic and scheme.lower() == "basic":
        with suppress(ValueError):
            user, _, password = base64.b64decode(credential).decode("latin-1").partition(":")
            return password or user
    return credential.strip() if scheme.lower() == "bearer" else ""


def _owner_of(key: bytes) -> str:
    """The name under which a key's data is stored. A slow hash, since a person may have chosen the key."""
    return hashlib.pbkdf2_hmac("sha256", key, b"onebit owner", 100_000, dklen=12).hex()


def check_exposure(settings: Settings, host: str) -> None:
    """Refuse to be open to other machines without keys. In a container, the published address counts."""
    address = settings.published_on or host
    if not (settings.api_keys or settings.allow_open_network or _is_local(address)):
        raise InvalidInputError(
            f"Listening on {address or 'every address'} without keys would let anyone on the network use "
            "and read everything. Set ONEBIT_API_KEYS, or if that is what you want, "
            "ONEBIT_ALLOW_OPEN_NETWORK=true."
        )


def check_browser_rules(settings: Settings, method: str, headers: Headers) -> None:
    """Without keys, any web page could reach the service: by a name that it rebinds, or by posting a form."""
    if settings.api_keys:
        return
    host = headers.get("host", "localhost").lower()
    try:
        name, origin = (
            urlsplit(f"//{host}").hostname or "",
            urlsplit(headers.get("origin", f"//{host}")).netloc,
        )
    except ValueError:
        name = origin = ""
    opened = settings.allow_open_network and _address(name) is not None
    if not (_is_local(name) or opened or name in map(str.lower, settings.allowed_hosts)):
        raise ForbiddenError(
            f"Host is {quoted(host)}, but without keys only local names are served. "
            "Set ONEBIT_API_KEYS, or list the name in ONEBIT_ALLOWED_HOSTS.",
            field="Host",
        )
    foreign = origin.lower() != host or headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if foreign and method not in ("GET", "HEAD"):
        raise ForbiddenError("Without keys, a page from another origin may not write.", field="Origin")


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return None


def _is_local(name: str) -> bool:
    if name in ("127.0.0.1", "localhost") or name.endswith(".localhost"):
        return True
    return (address := _address(name)) is not None and address.is_loopback
