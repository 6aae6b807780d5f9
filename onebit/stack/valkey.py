"""The stack's own Valkey or Redis server, kept running through power cuts and a full disk."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import redis

from core.errors import InvalidInputError, ProblemError
from onebit.stack.log_repair import ends_badly, mend
from onebit.stack.parts import Part
from onebit.stack.programs import Program, bundled_program, choose_program
from worker.store.connection.outages import is_disk_full

_REPLICAS = "min-replicas-to-write"
"""There are none, so asking for one refuses every write and still serves reads."""


def valkey_command(
    data: Path, socket_path: Path, max_memory: int, program: Program | None = None
) -> list[str]:
    """Every write is on disk before it is answered, and nothing is ever evicted."""
    if (program := program or bundled_program()) is None:
        raise InvalidInputError("There is no embedded Valkey here. Set ONEBIT_REDIS_URL.")
    settings = {
        "port": 0,
        "unixsocket": socket_path,
        "unixsocketperm": 700,
        "dir": data,
        "logfile": data / "valkey.log",
        "loglevel": "warning",
        "appendonly": "yes",
        "appendfsync": "always",
        "save": "",
        "hash-max-listpack-value": 4096,  # a small job then takes one allocation, and not fifty
        "maxmemory": max_memory,
        "maxmemory-policy": "noeviction",
        **({"locale-collate": "C"} if program.version >= (7, 2) else {}),
    }
    return [program.path, *(part for name, value in settings.items() for part in (f"--{name}", str(value)))]


class Valkey(Part):
    def __init__(
        self,
        data: Path,
        socket_path: Path,
        max_memory: int,
        environment: dict[str, str],
        say: Callable[[str], None],
        salvage: bool = False,
    ) -> None:
        self.program = choose_program(data)
        # Left to itself, it would cut a torn log without keeping a copy, and take some damage for a torn end.
        command = [*valkey_command(data, socket_path, max_memory, self.program), "--aof-load-truncated", "no"]
        super().__init__(self.program.family, command, environment | {"LC_ALL": "C"})
        self._data, self._say, self._salvage = data, say, salvage
        self._client = redis.Redis(unix_socket_path=str(socket_path), socket_timeout=1, retry=None)  # type: ignore[arg-type]
        self._is_full = False

    def start(self) -> None:
        self._look_at_the_disk()
        if self._salvage or ends_badly(self._data):
            self._mend()
        self._salvage, plain = False, self.command
        self.command = [*plain, f"--{_REPLICAS}", str(int(self._is_full))]
        super().start()
        self.command, self._refuses_writes = plain, self._is_full

    def failure(self) -> str | None:
        if super().failure() is None or self._mend() or is_disk_full(self._data):
            return None
        last = (self._data / "valkey.log").read_text(errors="replace").strip().rpartition("\n")[2]
        return f"{self.name} could not start. If its files are damaged, restore a backup. It said: {last}"

    def restart_if_due(self) -> bool:
        self._look_at_the_disk()
        if self._refuses_writes != self._is_full:
            with suppress(redis.RedisError):
                self._client.config_set(_REPLICAS, str(int(self._is_full)))
                self._refuses_writes = self._is_full
        if self.is_due and self.exit_status == 1:
            self._mend()
        return super().restart_if_due()

    def _mend(self) -> bool:
        try:
            if done := mend(self._data, self._salvage):
                self._say(done)
        except OSError as error:
            raise ProblemError(f"Cannot keep a copy of the log's torn end: {error.strerror}.") from None
        return bool(done)

    def _look_at_the_disk(self) -> None:
        # Twice the margin to resume, so that it does not flap.
        if (is_full := is_disk_full(self._data, margins=1 + self._is_full)) != self._is_full:
            self._is_full = is_full
            self._say(
                f"The disk of {self._data} is full. Until there is room, results can only be read."
                if is_full
                else "The disk has room again."
            )
