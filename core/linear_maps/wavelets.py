"""`Wavelet`'s transforms of one float32 vector, compiled. The API, which loads no Numba, uses its own."""

import numpy as np

from core.arrays import Floats
from core.compiler import inner, kernel

f32 = np.float32


@kernel
def analyse(filters: Floats, levels: int, signal: Floats) -> Floats:
    """`filters` are the low-pass and the high-pass one, in the order in which they meet the samples."""
    n, taps = len(signal), filters.shape[1]
    out, rest = np.empty(n, f32), signal.copy()
    even, odd = np.empty(n // 2 + taps, f32), np.empty(n // 2 + taps, f32)
    padded, stop, spare = np.empty(n + taps, f32), n, n >> levels
    for level in range(levels):
        spare += (n >> level) & 1
    for level in range(levels):
        half = n >> (level + 1)
        if (n >> level) & 1:
            spare -= 1
            out[spare] = rest[2 * half]
        # The even and the odd samples apart, and wrapped round, make each tap one pass of unit stride.
        _wrap_round(rest[: 2 * half], taps // 2 - 1, padded[: 2 * half + taps])
        for k in range(half + taps // 2):
            even[k], odd[k] = padded[2 * k], padded[2 * k + 1]
        _filter(filters[0, ::2], even, filters[0, 1::2], odd, rest[:half])
        _filter(filters[1, ::2], even, filters[1, 1::2], odd, out[stop - half : stop])
        stop -= half
    for j in range(n >> levels):
        out[j] = rest[j]
    return out


@kernel
def synthesise(filters: Floats, levels: int, coefficients: Floats) -> Floats:
    """The transpose of `analyse`."""
    n, taps, spare = len(coefficients), filters.shape[1], len(coefficients) >> levels
    out, mixed, even, odd = (
        coefficients.copy(),
        np.empty(n, f32),
        np.empty(n // 2, f32),
        np.empty(n // 2, f32),
    )
    smooth, detail = np.empty(n // 2 + taps, f32), np.empty(n // 2 + taps, f32)
    start, back = spare, taps // 2 - 1
    for level in range(levels):
        start += (n >> level) & 1
    for level in range(levels - 1, -1, -1):
        half = n >> (level + 1)
        _wrap_round(out[:half], back, smooth[: half + back])
        _wrap_round(coefficients[start : start + half], back, detail[: half + back])
        _filter(filters[0, -2::-2], smooth, filters[1, -2::-2], detail, even[:half])
        _filter(filters[0, ::-2], smooth, filters[1, ::-2], detail, odd[:half])
        for k in range(half):
            mixed[2 * k], mixed[2 * k + 1] = even[k], odd[k]
        _wrap_round(mixed[: 2 * half], -back % (2 * half), out[: 2 * half])
        start += half
        if (n >> level) & 1:
            out[2 * half], spare = coefficients[spare], spare + 1
    return out


@inner
def _wrap_round(period: Floats, shift: int, out: Floats) -> None:
    """out[k] = period[k − shift], periodically, copied in runs."""
    done, at = 0, -shift % len(period)
    while done < len(out):
        source, target = period[at:], out[done:]
        for k in range(min(len(source), len(target))):
            target[k] = source[k]
        done, at = done + len(source), 0


@inner
def _filter(first_taps: Floats, first: Floats, second_taps: Floats, second: Floats, out: Floats) -> None:
    """The sum of two correlations. An unsigned index needs no test of its sign, and so vectorises."""
    out[:] = 0
    for tap in range(len(first_taps)):
        a, b = first_taps[tap], second_taps[tap]
        for j in range(len(out)):
            out[j] += a * first[np.uint64(j + tap)] + b * second[np.uint64(j + tap)]
