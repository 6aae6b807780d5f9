"""A copy of everything, made while the service runs. The copy is itself a data folder."""

import secrets
import shutil
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import redis

from core.errors import ProblemError
from onebit.stack.archive_copy import ArchiveCopy
from onebit.stack.folder import ARCHIVE_FOLDER
from onebit.stack.programs import make_readable
from onebit.stack.restoring import note_backup
from worker.archive.location import Folder, locate
from worker.disk import sync_file, sync_folder
from worker.settings import Settings
from worker.store.archive.backups import commands_for_a_copy, every_file, has_an_archive, holding_the_archive
from worker.store.connection import connect

_BASE, _LOG = "appendonly.aof.1.base.rdb", "appendonly.aof.1.incr.aof"
_SILENCE_SECONDS = 120
_MARK = b"Copy this with the other files. It shows a restored service that they are its own.\n"


def back_up(settings: Settings, target: Path, warn: Callable[[str], None] = warnings.warn) -> tuple[int, int]:
    """Returns the snapshot's bytes, and the archive's files. `target` appears once it has all that it can."""
    with connect(settings) as client, holding_the_archive(client) as renew, _drafting(target) as draft:
        (log := draft / "appendonlydir").mkdir()
        with (log / _BASE).open("wb") as file:
            size = _snapshot(client, file, renew)
            sync_file(file)
        archive = _copy_the_archive(client, settings, draft / ARCHIVE_FOLDER, renew)
        database = int(client.get_connection_kwargs().get("db", 0))
        _begin_the_log(client, draft, database)
        note_backup(draft, database, archive.faults)
        is_portable = make_readable(draft)
    if not is_portable:
        warn("no server here can read the snapshot, so restore it to one like the one that wrote it")
    for name, fault in archive.faults.items():
        warn(f"the archive's {name} {fault}")
    if archive.falls_short:
        raise ProblemError(
            f"{target} was written, but lacks files that the service may still have. "
            "Check ONEBIT_ARCHIVE_URL, and that the archive can be read from here."
        )
    return size, archive.saved


@contextmanager
def _drafting(target: Path) -> Iterator[Path]:
    shutil.rmtree(draft := target.with_name(f"{target.name}.partial"), ignore_errors=True)
    draft.mkdir(mode=0o700, parents=True)
    try:
        yield draft
        sync_folder(draft)
        draft.rename(target)
        sync_folder(target.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _snapshot(client: Any, file: BinaryIO, renew: Callable[[], None]) -> int:
    """As a replica would get it: one instant, from a forked copy, while the server goes on."""
    connection = client.connection_pool.make_connection()
    connection.connect()
    raw: socket.socket = connection._sock
    raw.settimeout(_SILENCE_SECONDS)
    try:
        raw.sendall(b"SYNC\r\n")
        with raw.makefile("rb") as stream:
            while (head := stream.readline()) == b"\n":  # it is still being made
                renew()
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


def _copy_the_archive(
    client: Any, settings: Settings, folder: Path, renew: Callable[[], None]
) -> ArchiveCopy:
    folder.mkdir()
    copy = ArchiveCopy(Folder(folder))
    for name, file in every_file(client):
        if not settings.archive_url:
            raise ProblemError("The service has an archive. Set ONEBIT_ARCHIVE_URL as it has it.")
        copy.add(locate(settings.archive_url.get_secret_value()), name, file.size)
        renew()
    return copy


def _begin_the_log(client: Any, draft: Path, database: int) -> None:
    """A server replays this after the snapshot, so it holds what is true of the copy alone."""
    # Programs that read a folder of Parquet pass over a name that starts so.
    if mark := f"_backup-{secrets.token_hex(8)}" if has_an_archive(client) else None:
        Folder(draft / ARCHIVE_FOLDER).write(mark, _MARK)
    commands = [("SELECT", database), *commands_for_a_copy(mark)]
    log = Folder(draft / "appendonlydir")
    log.write(_LOG, b"".join(redis.Connection().pack_commands(commands)))  # type: ignore[no-untyped-call]
    log.write("appendonly.aof.manifest", f"file {_BASE} seq 1 type b\nfile {_LOG} seq 1 type i\n".encode())
