"""What a backup holds still, copies and marks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from core.errors import ProblemError
from worker.archive.catalogue import File, read_catalogue
from worker.store.schema import key

_HOLD_SECONDS = 600


@contextmanager
def holding_the_archive(client: Any) -> Iterator[Callable[[], None]]:
    """Its files must be those that the snapshot lists. Frames wait in Redis meanwhile."""

    def renew() -> None:
        if not client.expire(hold, _HOLD_SECONDS):
            raise ProblemError("The backup stood still for ten minutes, and the archive moved on. Try again.")

    if not client.set(hold := key("archive_hold"), 1, ex=_HOLD_SECONDS, nx=True):
        raise ProblemError("Another backup is running, or was cut short less than ten minutes ago.")
    try:
        yield renew
    finally:
        client.unlink(hold)


def every_file(client: Any) -> Iterator[tuple[str, File]]:
    for device in client.zrange(key("archiving"), 0, -1):
        yield from read_catalogue(client.hgetall(key("files", device=device.decode()))).items()


def has_an_archive(client: Any) -> bool:
    return bool(client.exists(key("archiving")))


def commands_for_a_copy(mark: str | None) -> list[tuple[str, ...]]:
    """They lift the hold, and name the file by which the copy will know its own archive."""
    return [
        ("UNLINK", key("archive_hold"), key("restored")),
        *([("SET", key("restored"), mark)] if mark else []),
    ]


def awaited_mark(client: Any) -> str | None:
    """Of restored data that has yet to find its archive."""
    return (client.get(key("restored")) or b"").decode() or None


def forget_the_mark(client: Any) -> None:
    client.unlink(key("restored"))
