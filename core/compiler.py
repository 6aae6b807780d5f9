"""How kernels are compiled."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning, because the
# decoders detect divergence by them.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that leases renew during a solve."""
    # Numba files its cache by this name, and notices a change only in the function's own file.
    # Without the digest, an upgrade could leave a kernel calling the old form of another.
    function.__qualname__ += f"_{_digest_of_kernels()}"
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written, so every start compiles
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """For what only kernels call. With no entry from Python to build, it compiles in far less time."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A power cut leaves empty files, and a full disk takes none. Either costs only a compilation."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception), _alone_in(Path(self.cache_path)):
            super().save_overload(*arguments)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Two processes that save at once can take one file name, and so swap one kernel's code for another's."""
    with (folder / "kernels.lock").open("a") as lock:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@cache
def _digest_of_kernels() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(
        b"".join(source for source in sources if b"core.compiler import" in source)
    ).hexdigest()[:8]
