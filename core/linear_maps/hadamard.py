"""The `hadamard` matrix: blocks of H·D₃·H·D₂·H·D₁, applied in O(n log n) and never formed."""

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats
from core.compiler import inner, kernel
from core.linear_maps.operator import Operator, Tight
from core.linear_maps.philox import streams

_ROUNDS = 3
_CACHED_SPAN = 4096
"""Entries that stay in the first-level cache while all their short butterflies are done."""


class Hadamard(Operator):
    def __init__(self, seed: int, m: int, n: int) -> None:
        self.m, self.n = m, n
        self.size = max(64, 1 << (n - 1).bit_length())
        self.entry_size, self.scale = self.size, 1 / self.size
        self.blocks = -(-m // self.size)
        flips = [streams(np.uint64(seed), self.blocks, tag + 1, self.size // 8) for tag in range(_ROUNDS)]
        bits = np.unpackbits(np.stack(flips, axis=1), axis=2, count=self.size, bitorder="little")
        self._diagonals = 1 - 2 * bits.view(np.int8)
        self.nbytes = self._diagonals.nbytes

    @property
    def tight(self) -> Tight:  # type: ignore[override]
        return Tight(self.blocks * self.size, self.forward_blocks)

    def forward(self, x: Floats) -> Floats:
        return self.forward_blocks(x)[: self.m]

    def forward_blocks(self, x: Floats) -> Floats:
        """Φx with the last block left whole. That taller matrix has orthogonal columns."""
        return _forward(self._diagonals, x / np.float32(self.size))

    def adjoint(self, weights: Floats) -> Floats:
        """Takes weights for the m rows, or for whole blocks."""
        return _adjoint(self._diagonals, weights)[: self.n] / np.float32(self.size)

    def project(self, x: Floats) -> Floats:
        return _forward(self._diagonals, x)[: self.m]


@kernel
def _forward(diagonals: NDArray[np.int8], x: Floats) -> Floats:
    blocks, rounds, size = diagonals.shape
    out = np.zeros(blocks * size, x.dtype)
    for q in range(blocks):
        block = out[q * size : (q + 1) * size]
        _add(block[: len(x)], x)
        for step in range(rounds):
            _negate(block, diagonals[q, step])
            _transform(block)
    return out


@kernel
def _adjoint(diagonals: NDArray[np.int8], weights: Floats) -> Floats:
    blocks, rounds, size = diagonals.shape
    out = np.zeros(size, weights.dtype)
    for q in range(blocks):
        part = weights[q * size : (q + 1) * size]
        block = np.zeros(size, weights.dtype)
        _add(block[: len(part)], part)
        for step in range(rounds - 1, -1, -1):
            _transform(block)
            _negate(block, diagonals[q, step])
        _add(out, block)
    return out


@inner
def _add(total: Floats, part: Floats) -> None:
    for j in range(len(total)):
        total[j] += part[j]


@inner
def _negate(block: Floats, diagonal: NDArray[np.int8]) -> None:
    for j in range(len(block)):
        block[j] *= diagonal[j]


@inner
def _transform(block: Floats) -> None:
    """The unnormalised Walsh–Hadamard transform in Sylvester order, in place."""
    span = min(len(block), _CACHED_SPAN)
    for start in range(0, len(block), span):
        part = block[start : start + span]
        _transform_eights(part)
        _butterflies(part, 8)
    _butterflies(block, span)


@inner
def _transform_eights(v: Floats) -> None:
    """The first three stages, whose strides are too short for `_butterflies` to vectorise."""
    for group in range(len(v) // 8):
        i = 8 * group
        a0, a1, a2, a3 = v[i] + v[i + 1], v[i] - v[i + 1], v[i + 2] + v[i + 3], v[i + 2] - v[i + 3]
        a4, a5, a6, a7 = v[i + 4] + v[i + 5], v[i + 4] - v[i + 5], v[i + 6] + v[i + 7], v[i + 6] - v[i + 7]
        b0, b1, b2, b3 = a0 + a2, a1 + a3, a0 - a2, a1 - a3
        b4, b5, b6, b7 = a4 + a6, a5 + a7, a4 - a6, a5 - a7
        v[i], v[i + 1], v[i + 2], v[i + 3] = b0 + b4, b1 + b5, b2 + b6, b3 + b7
        v[i + 4], v[i + 5], v[i + 6], v[i + 7] = b0 - b4, b1 - b5, b2 - b6, b3 - b7


@inner
def _butterflies(v: Floats, stride: int) -> None:
    """Every stage from `stride` up, two in each pass over memory while two remain."""
    while 4 * stride <= len(v):
        for i in range(0, len(v), 4 * stride):
            a, b, c, d = v[i:], v[i + stride :], v[i + 2 * stride :], v[i + 3 * stride :]
            for j in range(stride):
                s, t, u, w = a[j] + b[j], a[j] - b[j], c[j] + d[j], c[j] - d[j]
                a[j], b[j], c[j], d[j] = s + u, t + w, s - u, t - w
        stride *= 4
    if stride < len(v):
        a, b = v[:stride], v[stride:]
        for j in range(stride):
            a[j], b[j] = a[j] + b[j], a[j] - b[j]
