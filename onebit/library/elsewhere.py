"""Runs what needs the package `core`: here, or elsewhere if that name is taken or there is much to do."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).resolve().parents[2]


def runs_here(processes: int) -> bool:
    """A program may well have a core.py of its own."""
    found = getattr(sys.modules["core"], "__spec__", None) if "core" in sys.modules else find_spec("core")
    return processes == 1 and bool(
        found and found.origin and Path(found.origin).resolve().parents[1] == _ROOT
    )


def map_over(function: Callable[[Any], Any], items: list[Any], processes: int = 1) -> Iterator[Any]:
    if runs_here(processes):
        return map(function, items)
    from loky import get_reusable_executor  # unlike multiprocessing, it works in notebooks and plain scripts

    pool: Executor = get_reusable_executor(processes, initializer=_prefer_our_packages)
    return pool.map(function, items)


def _prefer_our_packages() -> None:
    sys.path.insert(0, str(_ROOT))
