"""Logs as JSON Lines on standard error. Users' text appears only as JSON strings."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_log = logging.getLogger("onebit")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            line["request_id"] = current
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    # The libraries' own notes on every message and connection would drown the service's.
    logging.basicConfig(level="WARNING" if level == "INFO" else level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    # It warns of a missing host name for every Unix socket.
    logging.getLogger("kombu.connection").setLevel(logging.ERROR)
    _log.setLevel(level)


def log(message: str, level: int = logging.INFO, *, exc_info: bool = False, **fields: object) -> None:
    _log.log(level, message, exc_info=exc_info, extra={"fields": fields})


@contextmanager
def logging_failures(message: str) -> Iterator[None]:
    """For one round of a loop that has to go on, whatever happens."""
    try:
        yield
    except Exception:
        log(message, logging.ERROR, exc_info=True)
