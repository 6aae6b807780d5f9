"""Timing, and tables in Markdown."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

Value = TypeVar("Value")


def timed(action: Callable[..., Value], *arguments: Any, **options: Any) -> tuple[Value, float]:
    """The action's value, and its milliseconds."""
    began = time.perf_counter()
    value = action(*arguments, **options)
    return value, 1000 * (time.perf_counter() - began)


def print_table(head: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print("|", " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row), "|")
    print(flush=True)
