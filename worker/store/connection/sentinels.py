"""Connections that follow the primary that a group of Sentinels has elected.

redis-py's own keep to a primary for as long as it answers, and believe the first Sentinel that does. After
a network split both can be wrong. Here a thread keeps asking them all, and the latest election counts.
"""

import os
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote, urlencode

import redis

SCHEME = "redis+sentinel://"
_USUAL_PORT, _ASK_SECONDS = 26379, 0.5
_MOVED = "the Sentinels have elected another primary"

Address = tuple[str, int]


class Group(NamedTuple):
    sentinels: tuple[Address, ...]
    name: str
    password: str | None


def parse_url(library: Any, url: str) -> dict[str, Any]:
    """redis+sentinel://[user:password@]host:port[,host:port…]/name[/db][?options]"""
    login, at, rest = url.removeprefix(SCHEME).partition("?")[0].rpartition("@")
    hosts, name, db = [*rest.split("/", 2), "", ""][:3]
    if not (hosts and name):
        raise ValueError(f"it must be like {SCHEME}host:26379,other:26379/name")
    options = dict(parse_qsl(url.partition("?")[2]))
    places = (library.connection.parse_url(f"redis://{host}") for host in hosts.split(","))
    sentinels = tuple((place.get("host", ""), place.get("port", _USUAL_PORT)) for place in places)
    group = Group(sentinels, unquote(name), options.pop("sentinel_password", None))
    plain: dict[str, Any] = library.connection.parse_url(
        f"redis://{login}{at}primary/{db}?{urlencode(options)}"
    )
    return plain | {"connection_class": _following(library.Connection, group)}


class _Watch:
    def __init__(self, group: Group) -> None:
        self.primary: Address | None = None
        self._elections: dict[int, tuple[int, Address]] = {}
        """What each Sentinel last said: the election's number, and its winner."""
        self._found = threading.Event()
        for number in range(len(group.sentinels)):
            threading.Thread(target=self._keep_asking, args=[group, number], daemon=True).start()
        self._found.wait(1)

    def _keep_asking(self, group: Group, number: int) -> None:
        timeouts: dict[str, Any] = {"socket_timeout": 2, "socket_connect_timeout": 2, "retry": None}
        sentinel: Any = redis.Redis(*group.sentinels[number], password=group.password, protocol=2, **timeouts)
        while True:
            with suppress(redis.RedisError, OSError, TypeError):
                said = sentinel.execute_command("SENTINEL", "MASTER", group.name)
                epoch = dict(zip(said[::2], said[1::2], strict=True))[b"config-epoch"]
                # In mid-failover, the answer above has the new epoch but still the old address.
                host, port = sentinel.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", group.name)
                self._elections[number] = int(epoch), (host.decode(), int(port))
                self.primary = max(self._elections.copy().values())[1]
                self._found.set()
            time.sleep(_ASK_SECONDS)


@cache
def _watch(group: Group, _process: int) -> _Watch:
    """One for each process, since threads do not survive a fork."""
    return _Watch(group)


@cache
def _following(base: Any, group: Group) -> Any:
    class Connection(base):  # type: ignore[misc]
        host: str
        port: int

        def _connect(self) -> Any:
            if not (primary := _watch(group, os.getpid()).primary):
                raise redis.ConnectionError(f"no Sentinel names a primary for {group.name}")
            self.host, self.port = primary
            return super()._connect()

        @property
        def is_astray(self) -> bool:
            return self.is_connected and (self.host, self.port) != _watch(group, os.getpid()).primary

    class Blocking(Connection):
        def send_packed_command(self, *arguments: Any, **options: Any) -> None:
            if self.is_astray:
                self.disconnect()
                raise redis.ConnectionError(_MOVED)
            super().send_packed_command(*arguments, **options)

    class Awaiting(Connection):
        async def send_packed_command(self, *arguments: Any, **options: Any) -> None:
            if self.is_astray:
                await self.disconnect(nowait=True)
                raise redis.ConnectionError(_MOVED)
            await super().send_packed_command(*arguments, **options)

    return Blocking if base is redis.Connection else Awaiting
