"""The wire format's matrices in plain NumPy. It is also the reference for the compiled forms."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onebit.library.errors import OneBitError
from onebit_protocol.phi import NUMPY_STREAM_DIGEST, Generator, Phi, numpy_stream_digest

QUANTILES = np.array([round(44 * NormalDist().inv_cdf((b + 0.5) / 256)) for b in range(256)], np.int8)
_ENTRIES_AT_ONCE = 1 << 19


def philox(counter: list[Any], key: tuple[int, int]) -> NDArray[np.uint32]:
    """Philox4x32-10 for four words of counter, which broadcast. The output's words lie on a last axis."""
    words: list[NDArray[Any]] = [word.astype(np.uint64) for word in np.broadcast_arrays(*counter)]
    c0, c1, c2, c3 = words
    for step in range(10):
        first, second = 0xD2511F53 * c0, 0xCD9E8D57 * c2
        c0 = (second >> 32) ^ c1 ^ ((key[0] + step * 0x9E3779B9) % 2**32)
        c2 = (first >> 32) ^ c3 ^ ((key[1] + step * 0xBB67AE85) % 2**32)
        c1, c3 = second & 0xFFFFFFFF, first & 0xFFFFFFFF
    return np.stack([c0, c1, c2, c3], axis=-1).astype("<u4")


def stream(seed: int, rows: range, tag: int, length: int) -> NDArray[np.uint8]:
    """The first `length` bytes of each row's stream."""
    words = philox([np.arange(-(-length // 16)), np.array(rows)[:, None], tag, 0], (seed % 2**32, seed >> 32))
    return words.view(np.uint8).reshape(len(rows), -1)[:, :length]


def dither_levels(seed: int, m: int, dither: float) -> NDArray[np.float64]:
    return np.asarray(dither * (2.0 * stream(seed, range(1), 4, m)[0] - 255) / 256)


def project(generator: Generator, seed: int, m: int, frames: NDArray[Any]) -> Iterator[NDArray[Any]]:
    return apply(Phi(m, frames.shape[1], seed, generator), frames)


def apply(phi: Phi, frames: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Φx for each row x of `frames`, a few measurements at a time. Integers are summed exactly."""
    m, n, seed, largest = phi.m, phi.n, phi.seed or 0, float(np.abs(frames).max())
    exact = frames.dtype.kind == "i"
    if phi.generator == "direct":
        yield frames
        return
    if phi.generator == "hadamard":
        size = max(64, 1 << (n - 1).bit_length())
        frames = frames if exact and largest * n**0.5 * size**1.5 < 2**63 else frames.astype(float)
        for block, first in enumerate(range(0, m, size)):
            yield _hadamard_block(seed, block, size, frames)[:, : m - first]
        return
    # Floating point is far faster, and as exact while the sums fit its 53 bits.
    if not (phi.generator == "philox" and exact and 2**53 <= 127 * n * largest < 2**63):
        frames = frames.astype(float)
    for rows in _dense_rows(phi.generator, seed, m, n):
        yield frames @ rows.astype(frames.dtype).T


def _dense_rows(generator: str | None, seed: int, m: int, n: int) -> Iterator[NDArray[Any]]:
    step = max(_ENTRIES_AT_ONCE // n, 1)
    pieces = [range(first, min(first + step, m)) for first in range(0, m, step)]
    if generator == "philox":
        return (QUANTILES[stream(seed, rows, 0, n)] for rows in pieces)
    if generator == "numpy" and numpy_stream_digest() != NUMPY_STREAM_DIGEST:
        raise OneBitError(f"NumPy {np.__version__} no longer draws the numpy generator's matrix; use philox")
    source = np.random.default_rng(seed) if generator == "numpy" else np.random.RandomState(seed)
    return (source.standard_normal((len(rows), n)) for rows in pieces)


def _hadamard_block(seed: int, block: int, size: int, frames: NDArray[Any]) -> NDArray[Any]:
    values = np.pad(frames, ((0, 0), (0, size - frames.shape[1])))
    for tag in (1, 2, 3):
        negated = np.unpackbits(stream(seed, range(block, block + 1), tag, size // 8), bitorder="little")
        values *= 1 - 2 * negated.astype(np.int8)
        for stage in range(size.bit_length() - 1):
            pairs = values.reshape(-1, 2, 1 << stage)
            pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    return values
