"""What may come with a frame's bits. The client, the requests, the store and the answers all follow this."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from onebit_protocol.folds import MOST_FOLDS

_LARGEST = 1e300
"""Small enough that offset + norm × estimate is finite."""


def _optional(description: str, **limits: Any) -> Any:
    return field(default=None, metadata={"description": description, **limits})


@dataclass(frozen=True)
class FrameFields:
    """A new field is keyword-only, since released programs give these by position."""

    offset: float | None = _optional("What was subtracted before measuring.", ge=-_LARGEST, le=_LARGEST)
    norm: float | None = _optional(
        "The Euclidean norm of what was measured. With it, the result has `signal`.", ge=0, le=_LARGEST
    )
    mask: bytes | None = _optional("Packed like signs, in base64. A 0 marks a bit that never arrived.")
    label: str | None = _optional("Echoed.", max_length=256)
    captured_at: str | None = _optional("When the first sample was taken: RFC 3339, or Unix seconds.")
    _: KW_ONLY
    folds: int | None = _optional(
        "Levels of folded bits, which need `norm`. 0, the default, is plain signs.", ge=0, le=MOST_FOLDS
    )
    sequence: int | None = _optional("A device's count of its frames since it started.", ge=0, le=2**40)
    boot: str | None = _optional("Any short text that a device draws as it starts.", max_length=64)
    channel: str | int | None = _optional("One of a device's channels: its name, or its position from 0.")
