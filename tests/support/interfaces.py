"""Chromium drops its requests whenever a network interface changes, so tests of the two take turns."""

import fcntl
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

_LOCK = Path(tempfile.gettempdir(), "onebit-interfaces.lock")
_ANNOUNCEMENT_SECONDS = 1.1  # Linux announces a link's new state up to a second late


@contextmanager
def steady_interfaces():
    with _locked(fcntl.LOCK_SH):
        yield


@contextmanager
def changing_interfaces():
    with _locked(fcntl.LOCK_EX):
        yield
        time.sleep(_ANNOUNCEMENT_SECONDS)


@contextmanager
def _locked(kind):
    if not _LOCK.exists():
        _LOCK.touch()
    with _LOCK.open() as file:  # only to read, since another user may have made it
        fcntl.flock(file, kind)
        yield
