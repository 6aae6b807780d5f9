"""Connections to Redis that fail fast, but allow a large value the time that a slow link needs."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import quote, urlsplit

import redis
import redis.asyncio
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError

from core.errors import InvalidInputError
from worker.settings import Settings
from worker.store.connection import clock, replicas, sentinels
from worker.store.connection.bulk import LARGE_BYTES, Bulk
from worker.store.connection.outages import explain_outage
from worker.store.connection.outages import is_outage as is_outage
from worker.store.connection.outages import passing_over_outages as passing_over_outages
from worker.store.connection.pipelining import Pipelining
from worker.store.schema import script_source
from worker.store.scripts import by_name

Record: TypeAlias = dict[str, Any]
"""Fields of a hash: bytes, or None for one that is absent."""

TIMEOUT_SECONDS = 2.0
SLOWEST_BYTES_A_SECOND = 1 << 16
_CONNECTIONS = 4
_PAGE_BYTES = 4 << 20
_FREQUENT, _LARGEST_PIPELINED = ("submit", "read"), 1 << 13
"""The scripts that every frame needs, which are brief if their arguments are this small."""


class _Call(NamedTuple):
    sha: str
    values: list[bytes]
    timeouts: int
    """How many there had been when it was made."""


def redis_url(settings: Settings) -> str:
    url = settings.redis_url.get_secret_value() if settings.redis_url else ""
    if not url.startswith(("redis://", "rediss://", "unix://", sentinels.SCHEME)):
        raise InvalidInputError(
            "ONEBIT_REDIS_URL must name a Redis server, as in redis://localhost:6379/0. "
            "`onebit serve` brings its own."
        )
    if settings.redis_password is None:
        return url
    scheme, _, rest = url.partition("://")
    user, password = urlsplit(url).username or "", quote(settings.redis_password.get_secret_value(), safe="")
    return f"{scheme}://{user}:{password}@{rest.rpartition('@')[2]}"


def connection_options(settings: Settings, library: Any = redis) -> dict[str, Any]:
    """What the URL says, as redis-py reads it. The API, the solvers and Celery all connect by these."""
    url = redis_url(settings)
    defaults = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS}
    try:
        parse = (
            partial(sentinels.parse_url, library)
            if url.startswith(sentinels.SCHEME)
            else library.connection.parse_url
        )
        options: dict[str, Any] = defaults | parse(url)
        # Replies are bytes in the older protocol, and only the caller can judge whether to repeat a write.
        options |= {"protocol": 2, "decode_responses": False, "retry": library.retry.Retry(NoBackoff(), 0)}
        library.ConnectionPool(**options).make_connection()
    except (TypeError, ValueError, redis.RedisError) as error:
        cause = "its host or port cannot be read" if "Port" in str(error) else str(error).rpartition("() ")[2]
        raise InvalidInputError(f"ONEBIT_REDIS_URL is not valid: {cause}") from None
    return options


def connect(settings: Settings, sending_bytes: int = 0) -> redis.Redis:
    options = connection_options(settings)
    options["socket_timeout"] += sending_bytes / SLOWEST_BYTES_A_SECOND
    return redis.Redis.from_pool(redis.ConnectionPool(**options))


class BlockingLink:
    """A blocking connection, for scripts."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.client: Any = connect(settings)
        self._script = cache(lambda name: self.client.register_script(script_source(name)))

    def run(self, script: str, *binary: bytes, **arguments: object) -> Any:
        values = [by_name(arguments), *binary]
        if needed := replicas.needed_for(script, self.settings):
            self._script(script)(args=values, client=(pipeline := self.client.pipeline(transaction=False)))
            return replicas.checked(
                replicas.then_wait(pipeline, needed).execute(raise_on_error=False), needed
            )
        if (size := sum(map(len, binary))) <= SLOWEST_BYTES_A_SECOND:
            return self._script(script)(args=values)
        with connect(self.settings, size) as patient:
            return self._script(script)(args=values, client=patient)


class Link:
    """An API process's few connections, shared by all its requests."""

    def __init__(self, settings: Settings) -> None:
        options = connection_options(settings, redis.asyncio)
        self.timeout, self._data_dir = options["socket_timeout"], settings.data_dir
        options["socket_timeout"] = None  # `connection` keeps the time, which depends on the size
        pool = redis.asyncio.ConnectionPool(**options)
        self.client: Any = redis.asyncio.Redis.from_pool(pool)
        self.bulk = Bulk()
        self._free = asyncio.Semaphore(_CONNECTIONS)
        self._timeouts, self._settings = 0, settings
        self._pipelining = Pipelining(self._send_together)
        self._script = cache(lambda name: self.client.register_script(script_source(name)))

    @asynccontextmanager
    async def connection(self, size: int = 0) -> AsyncIterator[Any]:
        """Waiting behind a busy Redis has no deadline, but one time-out fails all who were waiting."""
        timeouts = self._timeouts
        async with self._free:
            try:
                if self._timeouts != timeouts:
                    raise redis.ConnectionError
                async with asyncio.timeout(self.timeout + size / SLOWEST_BYTES_A_SECOND):
                    yield self.client
            except Exception as error:
                if not is_outage(error):
                    raise
                self._timeouts += isinstance(error, TimeoutError | redis.TimeoutError)
                raise explain_outage(error, self._data_dir) from error

    async def run(self, script: str, *binary: bytes, **arguments: Any) -> Any:
        values = [by_name(arguments), *binary]
        expected = arguments.get("ready_for", 0)
        size = sum(map(len, values)) + expected * (expected > SLOWEST_BYTES_A_SECOND)
        needed = replicas.needed_for(script, self._settings)
        if script in _FREQUENT and size <= _LARGEST_PIPELINED and not needed:
            with suppress(NoScriptError):  # the way below loads it
                return await self._pipelining.call(_Call(self._script(script).sha, values, self._timeouts))
        async with self.connection(size):
            if not needed:
                return await self._script(script)(args=values)
            await self._script(script)(
                args=values, client=(pipeline := self.client.pipeline(transaction=False))
            )
            replies = await replicas.then_wait(pipeline, needed, sum(map(len, values))).execute(
                raise_on_error=False
            )
            return replicas.checked(replies, needed)

    async def _send_together(self, calls: Sequence[_Call]) -> list[Any]:
        if calls[0].timeouts != self._timeouts:
            raise explain_outage(redis.ConnectionError(), self._data_dir)
        pipeline = self.client.pipeline(transaction=False)
        for call in calls:
            pipeline.evalsha(call.sha, 0, *call.values)
        async with self.connection(sum(len(value) for call in calls for value in call.values)):
            replies = await pipeline.execute(raise_on_error=False)
        return [
            explain_outage(each, self._data_dir) if isinstance(each, Exception) and is_outage(each) else each
            for each in replies
        ]

    async def set_the_clock(self) -> None:
        async with self.connection() as client:
            seconds, microseconds = await client.time()
        clock.set_from(seconds + microseconds / 1e6)

    async def read(self, key: str, *fields: str) -> Record:
        return (await self._read([key], fields))[0]

    async def read_all(self, keys: list[str], fields: Sequence[str]) -> list[Record]:
        records: list[Record] = []
        while len(records) < len(keys):
            records += await self._read(keys[len(records) :], fields)
        return records

    async def page(
        self, index: str, cursor: int | None, limit: int, key_of: Callable[[str], str], fields: Sequence[str]
    ) -> tuple[dict[str, Record], int | None]:
        """The records that a sorted set lists, newest first, and the cursor for the next page, if any.

        A page of large records is shorter than `limit`.
        """
        async with self.connection() as client:
            newest = "+inf" if cursor is None else f"({cursor}"
            found = await client.zrevrangebyscore(index, newest, "-inf", 0, limit + 1, withscores=True)
        ids = [member.decode() for member, _ in found[:limit]]
        records = await self._read(list(map(key_of, ids)), fields)
        following = int(found[len(records) - 1][1]) if len(found) > len(records) else None
        return dict(zip(ids, records, strict=False)), following

    async def _read(self, keys: list[str], fields: Sequence[str]) -> list[Record]:
        reply = SLOWEST_BYTES_A_SECOND
        while isinstance(reply, int):
            if reply > LARGE_BYTES:
                await self.bulk.acquire()
            reply = await self.run("read", keys=keys, fields=fields, most=_PAGE_BYTES, ready_for=reply)
        return [dict(zip(fields, row, strict=True)) for row in reply]


Line = BlockingLink  # as 0.2.0 named it
