"""A frame as radio packets. Each carries the frame's scale and a run of its bytes, and so stands alone."""

import struct
from typing import NamedTuple, Self

from onebit_protocol.folds import MOST_FOLDS

_HEADER = struct.Struct(">HHh3sB")
_EXTENSION, _LONG = struct.Struct("bBB"), 31
"""The top bytes of the offset and the norm, and the folds; and what then stands in the folds' usual place."""
HEADER_BYTES, SEQUENCES = _HEADER.size, 1 << 16
_RANGES = {
    "start": (0, 65535),
    "offset": (-(1 << 23), (1 << 23) - 1),
    "norm": (0, (1 << 32) - 1),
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
        norm, folds = int.from_bytes(norm), last & 31
        if folds == _LONG:
            offset_top, norm_top, folds = _EXTENSION.unpack_from(packet, HEADER_BYTES)
            offset, norm = offset_top << 16 | offset & 0xFFFF, norm_top << 24 | norm
        return cls(sequence, start, offset, norm, last >> 5, folds, packet[header_bytes_of(packet) :])

    def to_bytes(self) -> bytes:
        for name, (least, most) in _RANGES.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise ValueError(f"{name} is {value}, but a packet's header holds {least} to {most}")
        offset, norm = (self.offset + 0x8000) % 0x10000 - 0x8000, self.norm & 0xFFFFFF
        is_long = (offset, norm) != (self.offset, self.norm)
        scale = offset, norm.to_bytes(3), self.channel << 5 | (_LONG if is_long else self.folds)
        extension = _EXTENSION.pack(self.offset >> 16, self.norm >> 24, self.folds) if is_long else b""
        return _HEADER.pack(self.sequence % SEQUENCES, self.start, *scale) + extension + self.signs


def header_bytes_of(packet: bytes) -> int:
    """It is longer for the offset or norm of 24-bit samples."""
    is_long = len(packet) >= HEADER_BYTES and packet[HEADER_BYTES - 1] & 31 == _LONG
    return HEADER_BYTES + _EXTENSION.size * is_long
