"""The data folder: held by one stack at a time, with a record of what that stack has started."""

import fcntl
import json
import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from core.errors import InvalidInputError
from onebit.stack.parts import kill_group
from onebit.stack.restoring import ARCHIVE_FOLDER as ARCHIVE_FOLDER
from onebit.stack.restoring import database_of

SOCKET_FOLDER_PREFIX = "onebit-socket-"


def url_at(socket_folder: Path, data: Path) -> str:
    return f"unix://{socket_folder}/valkey?db={database_of(data)}"


def url_of_server(data: Path) -> str:
    """Of the `onebit serve` that holds this folder."""
    try:
        return url_at(Path(json.loads((data / "lock").read_text())["socket_folder"]), data)
    except (OSError, ValueError):
        raise InvalidInputError(
            f"No `onebit serve` is running on {data}. Give its --data-dir, or set ONEBIT_REDIS_URL."
        ) from None


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._record = (self.path / "lock").open("a+")
        except OSError as error:
            raise InvalidInputError(
                f"Cannot keep data in {path}: {error.strerror}. Choose another with --data-dir."
            ) from None
        try:
            fcntl.flock(self._record, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._record.close()
            raise InvalidInputError(
                f"The data folder {path} is in use by another `onebit serve`. Stop it, or change --data-dir."
            ) from None
        self._clear_up_after_a_kill()

    def record(self, pids: Iterable[int], socket_folder: Path) -> None:
        # A process id is used again in time, so each goes with the moment at which its process began.
        processes = []
        for pid in pids:
            with suppress(psutil.NoSuchProcess):
                processes.append([pid, psutil.Process(pid).create_time()])
        text = json.dumps({"processes": processes, "socket_folder": str(socket_folder)})
        with suppress(OSError):  # the disk may be full
            self._record.truncate(0)
            os.write(self._record.fileno(), text.encode())

    def release(self) -> None:
        self._record.truncate(0)
        self._record.close()

    def _clear_up_after_a_kill(self) -> None:
        self._record.seek(0)
        try:
            left = json.load(self._record)
        except ValueError:
            return
        for pid, began in left["processes"]:
            with suppress(psutil.Error):
                process = psutil.Process(pid)
                while process.create_time() == began and process.status() != psutil.STATUS_ZOMBIE:
                    kill_group(pid)
                    time.sleep(0.05)
        if Path(left["socket_folder"]).name.startswith(SOCKET_FOLDER_PREFIX):
            shutil.rmtree(left["socket_folder"], ignore_errors=True)
