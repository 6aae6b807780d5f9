"""The whole service on one machine: the API, a Celery worker and Valkey, under one supervisor."""

import os
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from app.access import check_exposure
from core.errors import InvalidInputError, ProblemError
from onebit.stack.folder import ARCHIVE_FOLDER, SOCKET_FOLDER_PREFIX, DataFolder, url_at
from onebit.stack.network import listen, url_of
from onebit.stack.parts import Part
from onebit.stack.restoring import has_own_archive, is_backup, recognise_earlier_backup
from onebit.stack.valkey import Valkey
from worker.settings import Settings, load_settings
from worker.store.connection.outages import UNFIT

_TICK_SECONDS = 0.1
_GRACE_SECONDS = 5.0
_LONGEST_SOCKET_FOLDER = 50
"""A Unix socket's whole path must fit in about 100 bytes."""


class Stack:
    def __init__(
        self, url: str, parts: list[Part], note_pids: Callable[[], None], say: Callable[[str], None]
    ) -> None:
        self.url, self._parts, self._note_pids, self._say = url, parts, note_pids, say
        self.stopping = False

    def wait_until_ready(self) -> bool:
        """False if asked to stop first. A part that fails now would fail again, so it is an error."""
        with httpx.Client(
            base_url=self.url, trust_env=False, timeout=1, headers={"Host": "localhost"}
        ) as http:
            while not self.stopping:
                for part in self._parts:
                    if part.is_due and (failure := part.failure()):
                        raise ProblemError(failure)
                with suppress(httpx.TransportError):
                    # On a full disk no worker can report, but results can be read.
                    if (answer := http.get("/readyz")).is_success or "disk is full" in answer.text:
                        return True
                    if UNFIT in answer.text:
                        raise ProblemError(answer.json()["detail"])
                self._tend()
        return False

    def supervise(self) -> None:
        while not self.stopping:
            self._tend()

    def _tend(self) -> None:
        for part in self._parts:
            status = part.exit_status
            if part.restart_if_due():
                self._note_pids()
                self._say(f"{part.name} ended with status {status}, and has been started again.")
        time.sleep(_TICK_SECONDS)


@contextmanager
def run_stack(
    host: str, port: int, data_dir: Path, workers: int, say: Callable[[str], None], salvage: bool = False
) -> Iterator[Stack]:
    """Start every part, and on the way out leave none running. SIGINT, SIGTERM and SIGHUP set `stopping`."""
    settings = load_settings()
    check_exposure(settings.model_copy(update={"published_on": None}), host)
    _keep_a_backup_apart(data_dir, settings, say)
    with ExitStack() as cleanup:
        parts: list[Part] = []
        environment, folder, socket_folder = dict(os.environ), None, Path()
        if settings.redis_url is None:
            cleanup.callback((folder := DataFolder(data_dir)).release)
            socket_folder = Path(cleanup.enter_context(_socket_folder()))
            socket_path = socket_folder / "valkey"
            parts.append(
                server := Valkey(
                    folder.path, socket_path, settings.redis_max_memory, environment, say, salvage
                )
            )
            say(f"Keeping the data in {folder.path}, with {server.program} from {server.program.path}.")
            environment |= {
                "ONEBIT_REDIS_URL": url_at(socket_folder, folder.path),
                "ONEBIT_REDIS_PASSWORD": "",
            }
            environment["ONEBIT_DATA_DIR"] = str(folder.path)
        if settings.archive_url is None or has_own_archive(data_dir):
            environment["ONEBIT_ARCHIVE_URL"] = str(data_dir.resolve() / ARCHIVE_FOLDER)
        # The supervisor holds the port, so that requests wait for an API that is restarting.
        listener = cleanup.enter_context(listen(host, port))
        parts += _roles(listener, workers, environment)

        def note_pids() -> None:
            if folder:
                folder.record((part.process.pid for part in parts if part.process), socket_folder)

        stack = Stack(url_of(listener), parts, note_pids, say)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                previous = signal.signal(number, lambda *_: setattr(stack, "stopping", True))
                cleanup.callback(signal.signal, number, previous)
        cleanup.callback(_stop, parts, settings)
        for part in parts:
            part.start()
            note_pids()
        yield stack


def _keep_a_backup_apart(data: Path, settings: Settings, say: Callable[[str], None]) -> None:
    """The settings of the service that it was copied from may still be in the environment."""
    recognise_earlier_backup(data)
    if settings.redis_url and is_backup(data):
        raise InvalidInputError(
            f"{data} is a backup, but ONEBIT_REDIS_URL names other data. Unset that to open the backup."
        )
    if settings.archive_url and has_own_archive(data):
        say(
            f"{data} is a backup, so its own archive is used, and not ONEBIT_ARCHIVE_URL. To use that, move "
            f"all of {data / ARCHIVE_FOLDER} there, and remove the folder."
        )


def _roles(listener: socket.socket, workers: int, environment: dict[str, str]) -> list[Part]:
    # -P keeps someone's own app.py or core/ in the current folder from standing in for ours.
    onebit = [sys.executable, "-P", "-m", "onebit"]
    return [
        Part("The API", [*onebit, "api", "--fd", str(listener.fileno())], environment, (listener.fileno(),)),
        Part("The worker", [*onebit, "worker", "--workers", str(workers)], environment),
    ]


def _socket_folder() -> tempfile.TemporaryDirectory[str]:
    usual = tempfile.gettempdir()
    fits = len(usual) <= _LONGEST_SOCKET_FOLDER and usual.replace("/", "").replace("_", "").isalnum()
    return tempfile.TemporaryDirectory(prefix=SOCKET_FOLDER_PREFIX, dir=usual if fits else "/tmp")


def _stop(parts: list[Part], settings: Settings) -> None:
    """Valkey goes last, since the worker hands its jobs back to it."""
    for group in (parts[-2:], parts[:-2]):
        for part in group:
            part.ask_to_stop()
        for part in group:
            part.finish(settings.drain_seconds + _GRACE_SECONDS)
