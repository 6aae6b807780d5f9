"""Says so when the decoders are really being compiled, which would otherwise be a long silence."""

import sys
from functools import cache

from numba.core import event


class _Announcer(event.Listener):  # type: ignore[misc]
    """A kernel that is loaded from the cache gives no event."""

    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        if not self.has_spoken and started.data["dispatcher"].py_func.__module__.startswith("core."):
            self.has_spoken = True
            sys.stderr.write(
                "onebit is compiling a decoder. That takes up to half a minute, and happens once.\n"
            )

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def announce_compiling() -> None:
    event.register("numba:compile", _Announcer())
