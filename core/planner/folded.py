"""The accuracy model for folded bits: the odds that the decoder does not stall, and its SNR if not."""

import math
from bisect import bisect_left

from core.planner.fitted_folds import ODDS, SNR

BITS_PER_COEFFICIENT = (12, 400)
_SAFE_LOG_ODDS = math.log(49)


def terms(m: int, n: int, k: int, flip_rate: float, folds: int) -> list[float]:
    bits, search, levels = math.log(m / k), math.log(math.log2(n / k)), math.log(folds)
    link = [flip_rate, math.sqrt(flip_rate)]
    shared = [1.0, search, levels, folds, folds * search, k**-0.5, *link]
    return [*shared, bits, bits * math.log(k), *(math.log(k) * term for term in shared), bits * flip_rate]


def expected(m: int, n: int, k: int, flip_rate: float, folds: int) -> float:
    return _weigh(SNR, terms(m, n, k, flip_rate, folds))


def fewest_bits(n: int, k: int, flip_rate: float, folds: int, snr_db: float) -> int:
    """The least m that reaches the target, and stalls in under one frame in fifty."""

    def is_enough(m: int) -> bool:
        known = terms(m, n, k, flip_rate, folds)
        return _weigh(ODDS, known) >= _SAFE_LOG_ODDS and _weigh(SNR, known) >= snr_db

    fewest, most = (bits * k for bits in BITS_PER_COEFFICIENT)
    return bisect_left(range(most), True, lo=fewest, key=is_enough)


def _weigh(weights: tuple[float, ...], values: list[float]) -> float:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
