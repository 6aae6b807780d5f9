"""One supervised process, which cannot outlive its supervisor."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

_PR_SET_PDEATHSIG = 1
_STEADY_SECONDS, _LONGEST_PAUSE = 10.0, 4.0


@dataclass
class Part:
    name: str
    command: list[str]
    environment: dict[str, str]
    shared_fds: tuple[int, ...] = ()
    process: subprocess.Popen[bytes] | None = None
    _started: float = 0.0
    _pause: float = 0.0

    def start(self) -> None:
        # In a session of its own, a part gets Ctrl-C only through the supervisor, and so in order.
        self.process = subprocess.Popen(
            self.command,
            env=self.environment,
            pass_fds=self.shared_fds,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=_die_with_parent(),
        )
        self._started = time.monotonic()

    @property
    def exit_status(self) -> int | None:
        return self.process.poll() if self.process else None

    def failure(self) -> str | None:
        """Why it did not start, if starting it again would not help."""
        return f"{self.name} could not start; see the lines above." if (self.exit_status or 0) > 0 else None

    @property
    def is_due(self) -> bool:
        return self.exit_status is not None and time.monotonic() - self._started >= self._pause

    def restart_if_due(self) -> bool:
        """A part that keeps dying is restarted less and less often."""
        if not self.is_due:
            return False
        lived = time.monotonic() - self._started
        self._pause = 0.0 if lived > _STEADY_SECONDS else min(2 * self._pause + 0.25, _LONGEST_PAUSE)
        self.finish(0)
        self.start()
        return True

    def ask_to_stop(self) -> None:
        if self.process:
            self.process.terminate()

    def finish(self, seconds: float) -> None:
        """Give it this long to end, then kill it and all that it started."""
        if self.process:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(seconds)
            kill_group(self.process.pid)
            self.process.wait()


def kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _die_with_parent() -> Callable[[], object] | None:
    """Only Linux can do this. Elsewhere the next start ends what a killed supervisor left."""
    return (
        partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if sys.platform == "linux"
        else None
    )
