"""Holds the reading of a file to a time and a memory that follow its size.

What a header declares is checked beforehand. This catches the rest, whatever the format or its library does.
"""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil

from core.errors import TooLargeError

_SECONDS_FOR_ANY_FILE, _SECONDS_A_BYTE = 10, 100e-6
"""Real files take a fifth of that at most. A packed log of two-bit samples takes nearly all."""
_MEMORY_FOR_ANY_FILE, _MEMORY_A_BYTE = 1 << 30, 1024
"""The largest matrix that is allowed by default takes half of that, however small its file."""
_LOOK_SECONDS = 0.05


@contextmanager
def within_budget(file_bytes: int, extra_seconds: float = 0) -> Iterator[None]:
    """The time is the CPU's, so that a busy machine refuses nothing."""
    seconds = _SECONDS_FOR_ANY_FILE + int(_SECONDS_A_BYTE * file_bytes + extra_seconds)
    memory = _MEMORY_FOR_ANY_FILE + _MEMORY_A_BYTE * file_bytes
    process, passed = psutil.Process(), ""
    deadline, ceiling = time.thread_time() + seconds, process.memory_info().rss + memory

    def look() -> None:
        nonlocal passed
        if time.thread_time() > deadline:
            passed = f"{seconds} s"
        elif process.memory_info().rss > ceiling:
            passed = f"{memory >> 20} MiB of memory"
        if passed:
            raise _OverBudgetError

    try:
        with _interrupted_by(look):
            yield
    except (_OverBudgetError, Exception):  # a library may have caught it, and raised an error of its own
        if not passed:
            raise
    if passed:
        raise TooLargeError(f"reading the file takes more than {passed}, the limit for a file of its size")


@contextmanager
def within_memory() -> Iterator[None]:
    """A file within the limits may still be too much for a small machine."""
    try:
        yield
    except MemoryError:
        raise TooLargeError("reading the file needs more memory than the system allows") from None


class _OverBudgetError(BaseException):
    """Like KeyboardInterrupt, it may come at any line, and must pass that line's handlers."""


@contextmanager
def _interrupted_by(look: Callable[[], None]) -> Iterator[None]:
    """Only the main thread gets signals, Windows has no such timer, and a profiler may be using it."""
    if (
        sys.platform == "win32"
        or threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGVTALRM) not in (signal.SIG_DFL, signal.SIG_IGN)
    ):
        yield
        return
    signal.signal(signal.SIGVTALRM, lambda *_: look())
    signal.setitimer(signal.ITIMER_VIRTUAL, _LOOK_SECONDS, _LOOK_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, signal.SIG_IGN)  # by default, a late one would end the process
