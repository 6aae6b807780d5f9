"""A page of those items of a list that pass a test."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

Item = TypeVar("Item")
_MOST_READS = 100


async def filtered_page(
    read: Callable[[int | None, int], Awaitable[tuple[list[Item], int | None]]],
    cursor: int | None,
    limit: int,
    passes: Callable[[Item], bool],
) -> tuple[list[Item], int | None]:
    """If few pass, the page may be short, or empty, and still have a cursor."""
    found: list[Item] = []
    for _ in range(_MOST_READS):
        items, following = await read(cursor, limit)
        passed = list(filter(passes, items))
        if len(found) + len(passed) > limit:
            break
        found, cursor = found + passed, following
        if cursor is None or len(passed) == len(items) or len(found) == limit:
            break
    return found, cursor
