"""The processes that read uploaded files: each key's share of them, and their limits on time and memory."""

import asyncio
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL, PIPE

import psutil

from core.errors import TooLargeError
from worker.errors import UnavailableError
from worker.settings import Settings

_FOR_EACH_KEY = 2
"""So that one long file does not hold up even its own key. No key ever waits for another."""
_LOOK_SECONDS = 0.05
"""In this time a process can fill about 100 MB."""
_RETRY_SECONDS = 5
"""Most files are read by then."""


@dataclass(eq=False)
class _Reader:
    owner: str
    memory: int = 0


class Readers:
    """The limits are kept by looking, since macOS does not enforce a limit on a process's memory."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._shares: dict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(_FOR_EACH_KEY))
        self._running: set[_Reader] = set()

    async def run(self, owner: str, command: Sequence[str], folder: Path) -> bytes | None:
        """What the command printed, or None if it crashed. Its temporary files go in `folder`."""
        async with self._shares[owner]:
            process = await asyncio.create_subprocess_exec(
                *command, stdout=PIPE, stderr=DEVNULL, env=os.environ | {"TMPDIR": str(folder)}
            )
            assert process.stdout
            output = asyncio.create_task(process.stdout.read())
            self._running.add(reader := _Reader(owner))
            try:
                while not (await asyncio.wait([output], timeout=_LOOK_SECONDS))[0]:
                    with suppress(psutil.Error):  # it has just ended
                        self._check(reader, psutil.Process(process.pid))
                return None if await process.wait() else output.result()
            finally:
                self._running.remove(reader)
                with suppress(ProcessLookupError):
                    process.kill()
                await process.wait()

    def _check(self, reader: _Reader, process: psutil.Process) -> None:
        seconds, most = self._settings.max_read_seconds, self._settings.max_read_memory
        reader.memory, times = process.memory_info().rss, process.cpu_times()
        if times.user + times.system > seconds:
            raise TooLargeError(
                f"reading the file takes more than the limit of {seconds:g} s (ONEBIT_MAX_READ_SECONDS)"
            )
        limit = f"the limit of {most.human_readable(separator=' ')} of memory (ONEBIT_MAX_READ_MEMORY)"
        if reader.memory > most:
            raise TooLargeError(f"reading the file takes more than {limit}")
        held: Counter[str] = Counter()
        for each in self._running:
            held[each.owner] += each.memory
        # The key that holds most gives way, so one that is within an equal share never does.
        if held.total() > most and reader is max(self._running, key=lambda r: (held[r.owner], r.memory)):
            detail = f"The files that are being read together take more than {limit}."
            raise UnavailableError(detail, code="overloaded", retry_after=_RETRY_SECONDS)
