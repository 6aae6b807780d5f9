"""The two searches inside an iteration: the K largest coefficients, and the rows that fall short."""

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Indices, Signs
from core.compiler import inner, kernel

_SPARE, _MOST_TRIALS = 8, 24
"""Candidates beyond K that are cheaper to select among than to count away, and a bound on the counting."""


@inner
def _list_flagged(flags: NDArray[np.uint8], length: int, out: Indices) -> int:
    """Few flags are set, so whole words of them are passed over."""
    count = 0
    words = flags.view(np.uint64)
    for word in range((length + 7) // 8):
        if words[word]:
            for i in range(8 * word, min(8 * word + 8, length)):
                out[count] = i
                count += flags[i]
    return count


@kernel
def find_short(z: Floats, y: Signs, margin: float, flags: NDArray[np.uint8], out: Indices) -> tuple[int, int]:
    """List the rows whose sign is wrong or inside the margin. Returns their count, and the wrong signs'."""
    wrong = np.int32(0)
    for i in range(len(z)):
        disagrees = ((z[i] > 0) != (y[i] > 0)) & (y[i] != 0)
        wrong = np.int32(wrong + disagrees)
        flags[i] = disagrees | ((abs(z[i]) < np.float32(margin)) & (y[i] != 0))
    return _list_flagged(flags, len(z), out), int(wrong)


@kernel
def keep_largest(a: Floats, support: Indices, flags: NDArray[np.uint8], scratch: Indices) -> None:
    """Replace `support` with as many indices of the largest |a|, ascending. Ties go to the lower index.

    Any K entries bound the Kth largest from below, and the last support bounds it tightly.
    """
    floor = np.float32(np.inf)
    for j in support:
        floor = min(floor, abs(a[j]))
    floor = _raised(a, floor, len(support))
    for j in range(len(a)):
        flags[j] = abs(a[j]) >= floor
    candidates = scratch[: _list_flagged(flags, len(a), scratch)]
    if len(candidates) < len(support):  # the iterate is no longer finite
        return
    sizes = np.empty(len(candidates), np.float32)
    for c in range(len(candidates)):
        sizes[c] = abs(a[candidates[c]])
    cut = _kth_largest(sizes, len(support))
    ties = len(support)
    for size in sizes:
        ties -= 1 if size > cut else 0
    count = 0
    for j in candidates:
        if abs(a[j]) > cut or (abs(a[j]) == cut and ties > 0):
            ties -= abs(a[j]) == cut
            support[count] = j
            count += 1


@inner
def keep_largest_groups(
    a: Floats, support: Indices, parts: int, snapshots: int, flags: NDArray[np.uint8], scratch: Indices
) -> None:
    """The same by magnitude over both parts and all snapshots, in the order of `Stacking`."""
    n, k = len(a) // (parts * snapshots), len(support) // (parts * snapshots)
    energies, groups = np.zeros(n, np.float32), np.empty(k, np.int64)
    for i in range(len(a)):
        energies[i // parts % n] += a[i] * a[i]
    for g in range(k):
        groups[g] = support[g * parts] // parts
    for j in range(n):
        energies[j] = np.sqrt(energies[j])
    keep_largest(energies, groups, flags, scratch)
    for i in range(len(support)):
        support[i] = (i // (k * parts) * n + groups[i // parts % k]) * parts + i % parts


@inner
def _raised(a: Floats, floor: np.float32, k: int) -> np.float32:
    """A floor that few more than K entries reach. Counting vectorises, and selecting among many does not."""
    enough, count, energy = k + _SPARE + k // 8, _count_from(a, floor), np.float32(0)
    for j in range(len(a) if count > enough else 0):
        energy += a[j] * a[j]
    low, high = floor, np.sqrt(energy / np.float32(k))
    for _ in range(_MOST_TRIALS):
        if count <= enough:
            break
        trial = low + (high - low) * np.float32(0.25)
        reached = _count_from(a, trial)
        if reached >= k:
            low, count = trial, reached
        else:
            high = trial
    return low


@inner
def _count_from(a: Floats, floor: np.float32) -> int:
    count = np.int32(0)
    for j in range(len(a)):
        count = np.int32(count + (abs(a[j]) >= floor))
    return np.int64(count)  # type: ignore[return-value]


@inner
def _kth_largest(values: Floats, k: int) -> float:
    """Hoare's selection, which reorders `values`. Numba's own takes seconds to compile, and allocates."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[(low + high) // 2], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if k - 1 <= right:
            high = right
        elif k - 1 >= left:
            low = left
        else:
            break
    return float(values[k - 1])
