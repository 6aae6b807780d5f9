"""Kombu's Redis transport, connecting exactly as the rest of the service does."""

from typing import Any

import redis
from kombu.transport import redis as kombu_redis

from worker.settings import Settings
from worker.store.connection import TIMEOUT_SECONDS, connection_options, is_outage


class Transport(kombu_redis.Transport):  # type: ignore[misc]
    class Channel(kombu_redis.Channel):  # type: ignore[misc]
        def __init__(self, *arguments: Any, **options: Any) -> None:
            self._options = connection_options(Settings())
            self.connection_class = _reconnecting(self._options.pop("connection_class", redis.Connection))
            super().__init__(*arguments, **options)

        def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
            """Kombu's own reading of a URL knows few of its options."""
            connection_class = super()._connparams(asynchronous)["connection_class"]
            # Its blocking pop lasts a second, on top of the time for an answer.
            timeout = self._options["socket_timeout"] + TIMEOUT_SECONDS
            return {"db": 0, **self._options, "socket_timeout": timeout, "connection_class": connection_class}


class _RefusedError(redis.ConnectionError, redis.ResponseError):
    """Still a response, since redis-py passes over the refusal of some commands that it need not send."""


def _reconnecting(base: Any) -> Any:
    class Connection(base):  # type: ignore[misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            """Celery waits out a lost connection, but would end on a Redis that refuses writes."""
            try:
                return super().read_response(*arguments, **options)
            except redis.ResponseError as error:
                if is_outage(error):
                    raise _RefusedError(str(error)) from error
                raise

    return Connection
