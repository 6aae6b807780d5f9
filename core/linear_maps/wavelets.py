"""`Wavelet`'s transforms of one float32 vector, compiled. The API, which loads no Numba, uses its own."""

import numpy as np

from core.arrays import Floats
from core.compiler import inner, kernel

f32 = np.float32


@kernel
def analyse(filters: Floats, levels: int, signal: Floats) -> Floats:
    """`filters` are the low-pass and the high-pass one, in the order in which they meet the samples."""
    n, taps = len(signal), filters.shape[1]
    out, rest, phases = np.zeros(n, f32), signal.copy(), np.empty((2, n // 2 + taps), f32)
    stop, spare = n, n >> levels
    for level in range(levels):
        spare += (n >> level) & 1
    for level in range(levels):
        half = n >> (level + 1)
        if (n >> level) & 1:
            spare -= 1
            out[spare] = rest[2 * half]
        # The even and the odd samples apart, and wrapped round, make each tap one pass of unit stride.
        at = (1 - taps // 2) % (2 * half)
        for k in range(2 * half + taps):
            phases[k & 1, k >> 1], at = rest[at], at + 1 if at + 1 < 2 * half else 0
        smooth, detail, stop = rest[:half], out[stop - half : stop], stop - half
        smooth[:] = 0
        for tap in range(0, taps, 2):
            even, odd = phases[0, tap // 2 :], phases[1, tap // 2 :]
            _add_two(smooth, filters[0, tap], even, filters[0, tap + 1], odd)
            _add_two(detail, filters[1, tap], even, filters[1, tap + 1], odd)
    for j in range(n >> levels):
        out[j] = rest[j]
    return out


@kernel
def synthesise(filters: Floats, levels: int, coefficients: Floats) -> Floats:
    """The transpose of `analyse`."""
    n, taps, spare = len(coefficients), filters.shape[1], len(coefficients) >> levels
    out, padded, phases = coefficients.copy(), np.empty((2, n // 2 + taps), f32), np.empty((2, n // 2), f32)
    start, back = spare, taps // 2 - 1
    for level in range(levels):
        start += (n >> level) & 1
    for level in range(levels - 1, -1, -1):
        half = n >> (level + 1)
        at = -back % half
        for k in range(half + back):
            padded[0, k], padded[1, k], at = out[at], coefficients[start + at], at + 1 if at + 1 < half else 0
        for parity in range(2):
            phase = phases[parity, :half]
            phase[:] = 0
            for tap in range(parity, taps, 2):
                shift = back - tap // 2
                _add_two(phase, filters[0, tap], padded[0, shift:], filters[1, tap], padded[1, shift:])
        at, start = -back % (2 * half), start + half
        for k in range(2 * half):
            out[at], at = phases[k & 1, k >> 1], at + 1 if at + 1 < 2 * half else 0
        if (n >> level) & 1:
            out[2 * half], spare = coefficients[spare], spare + 1
    return out


@inner
def _add_two(total: Floats, first_weight: f32, first: Floats, second_weight: f32, second: Floats) -> None:
    for j in range(len(total)):
        total[j] += first_weight * first[j] + second_weight * second[j]
