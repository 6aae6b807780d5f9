"""How kernels are compiled."""

import hashlib
import re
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
_IMPORT = re.compile(r"^from (core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that leases renew during a solve."""
    # Numba files its cache by this name, and notices a change only in the function's own file.
    # Without the digest, an upgrade could leave a kernel calling the old form of another.
    function.__qualname__ += f"_{_digest_of_callees(function.__module__)}"
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written, so every start compiles
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """For what only kernels call. With no entry from Python to build, it compiles in far less time."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def elementwise(function: Function) -> Function:
    """For the body of a loop, which vectorises only if it is inlined."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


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
def _digest_of_callees(module: str) -> str:
    """Of the modules with kernels that this one imports, directly or through others, and of this file."""
    sources, waiting = {__name__: _source_of(__name__)}, [module]
    while waiting:
        for package, names in _IMPORT.findall(_source_of(waiting.pop())):
            for name in {
                package,
                *(f"{package}.{each}" for each in re.findall(r"\w+", names)),
            } - sources.keys():
                if f"from {__name__} import" in (source := _source_of(name)):
                    sources[name] = source
                    waiting.append(name)
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:8]


@cache
def _source_of(module: str) -> str:
    """Empty for a name that is no module, or has not been imported."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text("utf-8") if file else ""
