"""Connections to Redis that fail fast, and the one error that an outage becomes."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from functools import cache
from typing import Any, TypeAlias
from urllib.parse import quote, urlsplit

import redis
import redis.asyncio
from redis.backoff import NoBackoff

from core.errors import InvalidInputError
from worker.errors import UnavailableError
from worker.settings import Settings
from worker.store.schema import script_source
from worker.store.scripts import by_name

Record: TypeAlias = dict[str, Any]
"""Fields of a hash: bytes, or None for one that is absent."""

TIMEOUT_SECONDS = 2.0
_CONNECTIONS = 4
_OPTIONS: dict[str, Any] = dict.fromkeys(("socket_timeout", "socket_connect_timeout"), TIMEOUT_SECONDS)
_OPTIONS["protocol"] = 2
_REFUSALS = ("MISCONF", "BUSY", "OOM", "READONLY", "NOREPLICAS", "MASTERDOWN")


def redis_url(settings: Settings) -> str:
    url = settings.redis_url.get_secret_value() if settings.redis_url else ""
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise InvalidInputError(
            "ONEBIT_REDIS_URL must name a Redis server, as in redis://localhost:6379/0. "
            "`onebit serve` brings its own."
        )
    if settings.redis_password is None:
        return url
    scheme, _, rest = url.partition("://")
    user, password = urlsplit(url).username or "", quote(settings.redis_password.get_secret_value(), safe="")
    return f"{scheme}://{user}:{password}@{rest.rpartition('@')[2]}"


def connect(settings: Settings) -> redis.Redis:
    return redis.Redis.from_url(redis_url(settings), retry=redis.retry.Retry(NoBackoff(), 0), **_OPTIONS)


def is_outage(error: BaseException) -> bool:
    """Whether Redis is unreachable or refuses all writes for now, as opposed to a fault in a command."""
    passing = redis.ConnectionError, redis.TimeoutError, redis.OutOfMemoryError, redis.ReadOnlyError, OSError
    return isinstance(error, passing) or (
        isinstance(error, redis.ResponseError) and str(error).startswith(_REFUSALS)
    )


@contextmanager
def passing_over_outages() -> Iterator[None]:
    """For a step that will be tried again anyway."""
    try:
        yield
    except Exception as error:
        if not is_outage(error):
            raise


class Link:
    """An API process's few connections, shared by all its requests."""

    def __init__(self, settings: Settings) -> None:
        retry = redis.asyncio.retry.Retry(NoBackoff(), 0)
        self.client: Any = redis.asyncio.Redis.from_url(redis_url(settings), retry=retry, **_OPTIONS)
        self._turns = asyncio.Semaphore(_CONNECTIONS)
        self._timeouts = 0
        self._script = cache(lambda name: self.client.register_script(script_source(name)))

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[Any]:
        """Waiting behind a busy Redis has no deadline, but one time-out fails all who were waiting."""
        timeouts = self._timeouts
        async with self._turns:
            try:
                if self._timeouts != timeouts:
                    raise redis.ConnectionError
                yield self.client
            except Exception as error:
                if not is_outage(error):
                    raise
                self._timeouts += isinstance(error, redis.TimeoutError)
                denied = isinstance(error, redis.AuthenticationError)
                cause = (
                    "refuses this service's password" if denied else "is not answering, or takes no writes"
                )
                raise UnavailableError(f"Redis {cause}. Try again.", code="redis_unavailable") from error

    async def run(self, script: str, *binary: bytes, **arguments: object) -> Any:
        async with self.turn():
            return await self._script(script)(args=[by_name(arguments), *binary])

    async def read(self, key: str, *fields: str) -> Record:
        async with self.turn() as client:
            return dict(zip(fields, await client.hmget(key, fields), strict=True))

    async def read_all(self, keys: Iterable[str], fields: Sequence[str]) -> list[Record]:
        async with self.turn() as client, client.pipeline(transaction=False) as pipeline:
            for key in keys:
                pipeline.hmget(key, fields)
            return [dict(zip(fields, row, strict=True)) for row in await pipeline.execute()]

    async def page(self, index: str, cursor: int | None, limit: int) -> tuple[list[str], int | None]:
        """Ids from a sorted set, newest first, and the cursor for the next page if there is one."""
        async with self.turn() as client:
            newest = "+inf" if cursor is None else f"({cursor}"
            found = await client.zrevrangebyscore(index, newest, "-inf", 0, limit + 1, withscores=True)
        following = int(found[limit - 1][1]) if len(found) > limit else None
        return [member.decode() for member, _ in found[:limit]], following
