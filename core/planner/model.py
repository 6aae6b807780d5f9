"""The form of the accuracy model: mean SNR as a cubic in a few logarithms, and where it was fitted."""

import math
from itertools import combinations_with_replacement

LENGTHS = (64, 8192)
SPARSITIES = (2, 64)
FLIP_RATES = (0.005, 0.15)
LEAST_LENGTH_PER_COEFFICIENT = 8
MOST_BITS_PER_COEFFICIENT = 1000
_MOST_ENTRIES = 1 << 26


def bits_range(n: int, k: int) -> tuple[int, int]:
    """The fitted m, from where recovery sets in."""
    return math.ceil(2 * k * math.log2(n / k)), min(MOST_BITS_PER_COEFFICIENT * k, _MOST_ENTRIES // n)


def terms(m: int, n: int, k: int, flip_rate: float) -> list[float]:
    """Every product of up to three of the variables, which are centred on the fitted range."""
    variables = [1.0, math.log(m / k / 100), math.log(n / k / 100), math.log(k / 10)]
    if flip_rate:
        variables.append(math.log(flip_rate / 0.03))
    cubic = [a * b * c for a, b, c in combinations_with_replacement(variables, 3)]
    # A cubic cannot follow the sharp bends where recovery sets in, at a small K, and at many flips.
    scarcity = k * math.log2(n / k) / m
    bends = [bend * variable for bend in (scarcity, scarcity**2, 1 / k) for variable in variables]
    return [*cubic, *bends, scarcity / k, *([flip_rate, flip_rate * scarcity] if flip_rate else [])]
