"""The Philox4x32-10 byte stream (Salmon et al., SC 2011), and the `philox` matrix made from it."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from core.compiler import inner, kernel
from core.linear_maps.dense import Dense
from onebit_protocol.folds import entry_size

QUANTILES = np.array([round(44 * NormalDist().inv_cdf((b + 0.5) / 256)) for b in range(256)], np.int8)
_SCALE = float(np.mean(QUANTILES.astype(float) ** 2) ** -0.5)
# Looking up two bytes at once halves the one part of the work that does not vectorise.
_QUANTILE_PAIRS = QUANTILES[np.arange(1 << 16, dtype=np.uint16).view(np.uint8)].view(np.uint16)


@inner
def _fill_stream(seed: np.uint64, row: int, tag: int, words: NDArray[np.uint64]) -> None:
    """Write blocks 0, 1, … as two 64-bit words each: the wire's byte order on a little-endian host."""
    low, half = np.uint64(0xFFFFFFFF), np.uint64(32)
    for block in range(len(words) // 2):
        c0, c1, c2, c3 = np.uint64(block) & low, np.uint64(row) & low, np.uint64(tag) & low, np.uint64(0)
        k0, k1 = seed & low, seed >> half
        for _ in range(10):
            p0, p1 = (c0 & low) * np.uint64(0xD2511F53), (c2 & low) * np.uint64(0xCD9E8D57)
            c0, c1, c2, c3 = (p1 >> half) ^ c1 ^ k0, p1, (p0 >> half) ^ c3 ^ k1, p0
            k0, k1 = k0 + np.uint64(0x9E3779B9), k1 + np.uint64(0xBB67AE85)
        words[2 * block] = (c0 & low) | (c1 << half)
        words[2 * block + 1] = (c2 & low) | (c3 << half)


@kernel
def streams(seed: np.uint64, rows: int, tag: int, length: int) -> NDArray[np.uint8]:
    """The first `length` bytes, rounded up to whole blocks, of the streams of rows 0 … rows − 1."""
    words = np.empty((rows, 2 * ((length + 15) // 16)), np.uint64)
    for row in range(rows):
        _fill_stream(seed, row, tag, words[row])
    return words.view(np.uint8)


@kernel
def _fill_matrix(seed: np.uint64, quantile_pairs: NDArray[np.uint16], out: NDArray[np.int8]) -> None:
    m, n = out.shape
    # Whole multiples of 16 blocks keep the generator in its vector loop.
    words = np.empty(32 * ((n + 255) // 256), np.uint64)
    pairs, entries = words.view(np.uint16), words.view(np.int8)
    for i in range(m):
        _fill_stream(seed, i, 0, words)
        for j in range((n + 1) // 2):
            pairs[j] = quantile_pairs[pairs[j]]
        row = out[i]
        for j in range(n):
            row[j] = entries[j]


def build(seed: int, m: int, n: int) -> Dense:
    """Φ[i, j] = QUANTILES[stream(seed, i, 0)[j]]."""
    rows = np.empty((m, n), np.int8)
    _fill_matrix(np.uint64(seed), _QUANTILE_PAIRS, rows)
    phi = Dense(rows, _SCALE)
    phi.entry_size = entry_size("philox", n)
    return phi
