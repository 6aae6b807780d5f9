"""A copy of everything, made while the service runs. The copy is itself a data folder."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import redis

from core.errors import OneBitError
from onebit.stack.folder import ARCHIVE_FOLDER
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.schema import key

_BASE = "appendonly.aof.1.base.rdb"
_HOLD_SECONDS, _SILENCE_SECONDS = 600, 120


def back_up(settings: Settings, target: Path) -> tuple[int, int]:
    """Returns the snapshot's bytes, and the archive's files. `target` appears only once it is whole."""
    draft = target.with_name(f"{target.name}.partial")
    (log := draft / "appendonlydir").mkdir(mode=0o700, parents=True, exist_ok=True)
    draft.chmod(0o700)
    with connect(settings) as client, _holding_the_archive(client) as renew:
        with (log / _BASE).open("wb") as file:
            size = _snapshot(client, file, renew)
        (log / "appendonly.aof.manifest").write_text(f"file {_BASE} seq 1 type b\n")
        count = _copy_the_archive(client, settings, draft / ARCHIVE_FOLDER, renew)
    os.sync()
    draft.rename(target)
    return size, count


@contextmanager
def _holding_the_archive(client: Any) -> Iterator[Callable[[], object]]:
    """Its files must be those that the snapshot lists. Frames wait in Redis meanwhile."""
    if not client.set(hold := key("archive_hold"), 1, ex=_HOLD_SECONDS, nx=True):
        raise OneBitError("Another backup is running, or was cut short less than ten minutes ago.")
    try:
        yield lambda: client.expire(hold, _HOLD_SECONDS)
    finally:
        client.unlink(hold)


def _snapshot(client: Any, file: BinaryIO, renew: Callable[[], object]) -> int:
    """As a replica would get it: one instant, from a forked copy, while the server goes on."""
    connection = client.connection_pool.make_connection()
    connection.connect()
    raw: socket.socket = connection._sock
    raw.settimeout(_SILENCE_SECONDS)
    try:
        raw.sendall(b"SYNC\r\n")
        with raw.makefile("rb") as stream:
            while (head := stream.readline()) == b"\n":  # it is still being made
                pass
            if not head.startswith(b"$"):
                raise redis.ResponseError(head.decode(errors="replace").strip("-\r\n"))
            left = size = int(head[1:])
            while left and (piece := stream.read(min(left, 1 << 24))):
                left -= file.write(piece)
                renew()
    finally:
        connection.disconnect()
    if left:
        raise redis.ConnectionError("the snapshot broke off")
    return size


def _copy_the_archive(client: Any, settings: Settings, folder: Path, renew: Callable[[], object]) -> int:
    from worker.archive.location import Folder, locate, reaching_the_archive

    devices = (device.decode() for device in client.zrange(key("archiving"), 0, -1))
    names = [name.decode() for device in devices for name in client.hkeys(key("files", device=device))]
    for name in names:
        if not settings.archive_url:
            raise OneBitError("The service has an archive. Set ONEBIT_ARCHIVE_URL as it has it.")
        with reaching_the_archive(), locate(settings.archive_url.get_secret_value()).open(name) as file:
            Folder(folder).write(name, file.read())
        renew()
    return len(names)
