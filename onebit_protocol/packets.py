"""A frame as radio packets. Each carries the frame's scale and a run of its bytes, and so stands alone."""

import struct
from typing import NamedTuple, Self

from onebit_protocol.folds import MOST_FOLDS

_HEADER = struct.Struct(">HHh3sB")
HEADER_BYTES, SEQUENCES = _HEADER.size, 1 << 16
_RANGES = {
    "start": (0, 65535),
    "offset": (-32768, 32767),
    "norm": (0, (1 << 24) - 1),
    "channel": (0, 7),
    "folds": (0, MOST_FOLDS),
}


class Packet(NamedTuple):
    sequence: int
    start: int
    """Where its first byte lies in the frame's signs."""
    offset: int
    norm: int
    channel: int
    folds: int
    signs: bytes

    @classmethod
    def from_bytes(cls, packet: bytes) -> Self:
        sequence, start, offset, norm, last = _HEADER.unpack_from(packet)
        return cls(sequence, start, offset, int.from_bytes(norm), last >> 5, last & 31, packet[HEADER_BYTES:])

    def to_bytes(self) -> bytes:
        for name, (least, most) in _RANGES.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise ValueError(f"{name} is {value}, but a packet's header holds {least} to {most}")
        scale = self.offset, self.norm.to_bytes(3), self.channel << 5 | self.folds
        return _HEADER.pack(self.sequence % SEQUENCES, self.start, *scale) + self.signs
