"""Cuts the bits of a file into frames, by how many a frame is known to have."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError
from onebit.commands.terminal import counted, say
from onebit_protocol.phi import BitOrder


class Expected(NamedTuple):
    rows: int | None
    """Measurements in one snapshot, if anything says."""
    is_complex: bool
    snapshots: int
    source: str
    """What says so, for a message."""
    is_stream: bool = False
    """Whether a capture may stop in the middle of a frame."""
    columns: int | None = None
    """Of the matrix."""

    def numbers(self, are_complex: bool) -> int:
        """In one snapshot of a file."""
        return (self.rows or 0) * (2 if self.is_complex and not are_complex else 1)


def unpacked(content: bytes, expected: Expected, order: BitOrder) -> NDArray[Any]:
    """Each frame starts at a byte of its own, unless the length says that they run on."""
    bits, size = np.unpackbits(np.frombuffer(content, np.uint8), bitorder=order), expected.numbers(False)
    if not (size := size * expected.snapshots):
        return bits
    padded = -(-size // 8) * 8
    if len(bits) % padded == 0 and (len(bits) % size >= 8 or len(bits) == padded or not expected.is_stream):
        return bits.reshape(-1, padded)[:, :size].ravel()
    return bits[: len(bits) - len(bits) % size] if len(bits) % size < 8 else bits


def into_frames(values: NDArray[Any], expected: Expected) -> list[NDArray[Any]]:
    """A column for each snapshot is one frame, and a row for each frame is several."""
    values = np.squeeze(values)
    has_two_parts = expected.is_complex and values.shape[1:] == (2,) and not np.iscomplexobj(values)
    if has_two_parts and expected.snapshots != 2:
        say("Took the two columns as I and Q.")
        values = values.ravel()
    size, shape = expected.numbers(np.iscomplexobj(values)), " × ".join(map(str, values.shape))
    if values.ndim not in (1, 2):
        raise InvalidInputError(f"the bits are {shape or 'one number'}, but must be a vector or a table")
    if not size or (values.ndim == 2 and len(values) == size):
        return [values]
    size *= expected.snapshots
    if values.ndim == 2 and values.shape[1] == size:
        return list(values)
    count, rest = divmod(len(values), size)
    turned = expected._replace(rows=expected.columns).numbers(np.iscomplexobj(values))
    is_turned = count != 1 and turned == len(values)
    if values.ndim == 2 or not count or (rest and not expected.is_stream) or is_turned:
        raise InvalidInputError(
            f"the file has {shape} numbers, but a frame has {size}, since {expected.source}"
            + "; its transpose would fit" * is_turned
        )
    if rest:
        say(f"Left out the last {counted(rest, 'number')}, which do not fill a frame.")
    return list(values[: count * size].reshape(count, size))
