"""Signs packed eight to a byte."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats, Signs
from onebit_protocol.phi import BitOrder as BitOrder


def packed_size(m: int) -> int:
    return (m + 7) // 8


def pack(projections: Floats, order: BitOrder = "big") -> bytes:
    """Bit i is 1 where projection i is positive: as in the paper, sign(0) = −1."""
    return np.packbits(projections > 0, bitorder=order).tobytes()


@dataclass(frozen=True)
class PackedSigns:
    """The bits of one frame as they travelled. A 0 in `mask` marks a bit that never arrived."""

    signs: bytes
    m: int
    order: BitOrder = "big"
    mask: bytes | None = None

    def unpack(self) -> Signs:
        signs = 2 * self._bits(self.signs) - 1
        return signs if self.mask is None else signs * self._bits(self.mask)

    def _bits(self, packed: bytes) -> Signs:
        return np.unpackbits(np.frombuffer(packed, np.uint8), count=self.m, bitorder=self.order).view(np.int8)


def plain_rows(y: Signs) -> Signs:
    """Of a folded frame, only the bits that are signs."""
    return np.where(np.arange(len(y)) % 4 == 0, y, 0).astype(np.int8)
