"""What a sender and the service agree on: the value that describes Φ, a frame's fields, and the answers.

It is a package of its own so that the client can share it without importing `app` or `core`, which
are names that a user's own program may have taken.
"""

from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from typing import Any


@cache
def names_of(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))


def known_to(kind: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of `given` that are fields of the dataclass. What a later release added is left out."""
    return {name: given[name] for name in names_of(kind) if name in given}
