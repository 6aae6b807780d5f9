"""How many bits a target SNR takes, from a model fitted to this product's decoders."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from core import theory
from core.bits import packed_size
from core.errors import InvalidInputError
from core.planner import folded, model
from core.planner.fitted import COEFFICIENTS
from onebit_protocol.folds import MOST_FOLDS

_FAILURE = 0.01
_CAVEAT = (
    "The paper's guarantees hold for the worst signal with probability 0.99, and are very loose. "
    "Size a device by m, not by these."
)
_FOLDED_CAVEAT = "The paper's bounds are for plain signs, and folded bits are not held to them."


@dataclass(frozen=True)
class Bounds:
    information_bits: float
    """Corollary 1: the most that m signs can say about the signal."""
    error_floor: float
    """Theorem 1: an error that some signal suffers at this m, whatever the decoder."""
    m_guaranteeing_error: int
    """Theorem 2: the m at which every consistent estimate meets the target."""
    m_guaranteeing_embedding: int
    """Theorem 3: the m at which Hamming error tracks angular error to within the target's angle."""
    flip_rate_from_noise: float
    """Lemma 4: the most flips to expect from noise before the comparator at the target SNR."""
    caveat: str = _CAVEAT


@dataclass(frozen=True)
class Plan:
    m: int
    bytes: int
    algorithm: str
    expected_snr_db: float
    in_fitted_range: bool
    notes: list[str]
    bounds: Bounds
    folds: int = 0


def plan(
    n: int,
    k: int,
    snr_db: float,
    algorithm: str = "biht",
    flip_rate: float = 0.0,
    folds: int | Literal["auto"] = 0,
) -> Plan:
    """With `folds` "auto", the plan has whichever number needs the fewest bits."""
    if folds and algorithm != "bayes":
        raise InvalidInputError(
            f"folds goes only with bayes, since {algorithm} fits plain signs", field="folds"
        )
    if algorithm not in COEFFICIENTS:
        raise InvalidInputError(
            f"algorithm is {algorithm}, but the planner is fitted only to {', '.join(COEFFICIENTS)}",
            field="algorithm",
        )
    if folds == "auto":
        plans = [plan(n, k, snr_db, algorithm, flip_rate, each) for each in range(MOST_FOLDS + 1)]
        return min(
            plans, key=lambda each: (each.expected_snr_db < snr_db - 0.05, each.m, -each.expected_snr_db)
        )
    if k > n:
        raise InvalidInputError(f"sparsity is {k}, but must be at most n = {n}", field="sparsity")
    fitted_k = _clamp(k, *model.SPARSITIES)
    shortest = max(model.LENGTHS[0], model.LEAST_LENGTH_PER_COEFFICIENT * fitted_k)
    fitted_n = _clamp(n * fitted_k // k, shortest, model.LENGTHS[1])
    fitted_flips = flip_rate and min(max(flip_rate, model.FLIP_RATES[0]), model.FLIP_RATES[1])
    notes = list(_range_notes(n, k, flip_rate, (fitted_n, fitted_k) == (n, k), fitted_flips == flip_rate))

    if folds:
        m, reached = _folded_bits(fitted_n, fitted_k, fitted_flips, folds, snr_db, notes)
    else:
        m, reached = _plain_bits(fitted_n, fitted_k, fitted_flips, algorithm, snr_db, notes)
    m = 8 * packed_size(max(m * k // fitted_k, 2 * k))
    bounds = replace(_bounds(m, n, k, snr_db), caveat=_FOLDED_CAVEAT if folds else _CAVEAT)
    return Plan(m, packed_size(m), algorithm, round(reached, 1), not notes, notes, bounds, folds)


def _folded_bits(
    n: int, k: int, flip_rate: float, folds: int, snr_db: float, notes: list[str]
) -> tuple[int, float]:
    m = folded.fewest_bits(n, k, flip_rate, folds, snr_db)
    reached = folded.expected(m, n, k, flip_rate, folds)
    if m == folded.BITS_PER_COEFFICIENT[1] * k:
        remedy = (
            "More folds reach further." if reached < snr_db else "Fewer would stall the decoder less often."
        )
        notes.append(f"With {folds} folds, m is at the end of the fitted range. {remedy}")
    return m, reached


def _plain_bits(
    n: int, k: int, flip_rate: float, algorithm: str, snr_db: float, notes: list[str]
) -> tuple[int, float]:
    def expected(m: int) -> float:
        coefficients = COEFFICIENTS[algorithm]["flipped" if flip_rate else "clean"]
        return sum(c * t for c, t in zip(coefficients, model.terms(m, n, k, flip_rate), strict=True))

    fewest, most = model.bits_range(n, k)
    # Flipped bits can level a decoder's curve off, so search only up to its peak.
    peak = max((round(fewest * (most / fewest) ** (step / 32)) for step in range(33)), key=expected)
    m = min(bisect_left(range(peak + 1), snr_db, lo=fewest, key=expected), peak)
    reached = expected(m)
    if m == fewest and reached > snr_db + 1:
        notes.append("The target is below the fitted range: with fewer bits than this, recovery often fails.")
    elif reached < snr_db and (algorithm == "bayes" or not flip_rate):
        notes.append(f"The target is past the fitted {reached:.0f} dB: m assumes 6 dB for each doubling.")
        m, reached = math.ceil(m * 10 ** ((snr_db - reached) / 20)), snr_db
    elif reached < snr_db:
        notes.append(
            f"With flipped bits, {algorithm} reaches only {reached:.0f} dB in the fitted range. Use bayes."
        )
    return m, reached


def _range_notes(n: int, k: int, flip_rate: float, size_fits: bool, flips_fit: bool) -> Iterator[str]:
    if not size_fits:
        yield (
            f"n = {n} with sparsity {k} is outside the fitted range "
            f"(n {model.LENGTHS[0]} to {model.LENGTHS[1]}, "
            f"sparsity {model.SPARSITIES[0]} to {model.SPARSITIES[1]} and at most "
            f"n/{model.LEAST_LENGTH_PER_COEFFICIENT}): m is scaled from the nearest size inside it."
        )
    if not flips_fit:
        yield (
            f"A flip rate of {flip_rate} is outside the fitted range (0, or {model.FLIP_RATES[0]} to "
            f"{model.FLIP_RATES[1]}): m is for the nearest rate inside it."
        )


def _bounds(m: int, n: int, k: int, snr_db: float) -> Bounds:
    error = 10 ** (-snr_db / 20)
    angle = 2 * math.asin(error / 2) / math.pi
    return Bounds(
        information_bits=round(min(theory.information_bits(m, n, k), m), 1),
        error_floor=theory.error_floor(m, k),
        m_guaranteeing_error=theory.measurements_for_error(n, k, error, _FAILURE),
        # A signal and its estimate have up to 2K non-zeros between them.
        m_guaranteeing_embedding=theory.measurements_for_embedding(n, 2 * k, angle, _FAILURE),
        flip_rate_from_noise=theory.flips_from_noise(error),
    )


def _clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)
