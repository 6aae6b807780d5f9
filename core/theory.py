"""The paper's distances and bounds, for a Gaussian Φ and a unit-norm K-sparse x of length n.

Jacques, Laska, Boufounos and Baraniuk, "Robust 1-Bit Compressive Sensing via Binary Stable
Embeddings of Sparse Vectors". Counts are returned as logarithms, so that no size overflows.
The guarantees hold for the worst signal, and are very loose for a typical one.
"""

import math

import numpy as np

from core.arrays import Floats, Signs


def hamming_error(a: Signs, b: Signs) -> float:
    """d_H: the fraction of signs that differ."""
    return float(np.mean(a != b))


def angular_distance(x: Floats, s: Floats) -> float:
    """d_S: the angle between two vectors over π. Half-angle form, since arccos loses small angles."""
    x, s = x / np.linalg.norm(x), s / np.linalg.norm(s)
    return 2 / math.pi * math.atan2(float(np.linalg.norm(x - s)), float(np.linalg.norm(x + s)))


def snr_db(x: Floats, estimate: Floats) -> float:
    """−20·log10‖x − estimate‖, with both at unit norm."""
    error = np.linalg.norm(x / np.linalg.norm(x) - estimate / np.linalg.norm(estimate))
    return -20 * math.log10(max(float(error), 1e-15))


def log2_choose(n: int, k: int) -> float:
    return (math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)) / math.log(2)


def log2_ball(m: int, radius: int) -> float:
    """log₂ Σ_{i ≤ radius} C(m, i): the sign patterns within a Hamming distance of a given one."""
    if radius >= m:
        return m
    if 2 * radius >= m:
        return m + math.log2(1 - 2 ** (log2_ball(m, m - radius - 1) - m))
    total = term = 1.0
    for i in range(radius, 0, -1):  # each term as a share of the last and largest
        term *= i / (m - i + 1)
        total += term
        if term < 1e-12 * total:
            break
    return log2_choose(m, radius) + math.log2(total)


def log2_orthants(m: int, k: int) -> float:
    """Cover's count, 2·Σ_{l<K} C(m − 1, l), of the orthants that a K-dimensional subspace meets."""
    return 1 + log2_ball(m - 1, k - 1)


def subspace_information_bits(m: int, k: int, log2_subspaces: float = 0.0) -> float:
    """Lemma 1: m ≥ 2K signs of a signal in one of L subspaces take at most 2^K·L·C(m, K) values."""
    if m < 2 * k:
        raise ValueError(f"Lemma 1 needs m ≥ 2K, but m = {m} and K = {k}")
    return k + log2_subspaces + log2_choose(m, k)


def information_bits(m: int, n: int, k: int) -> float:
    """Corollary 1: the most information that the signs of a K-sparse signal can carry."""
    return subspace_information_bits(m, k, log2_choose(n, k))


def error_floor(m: int, k: int) -> float:
    """Theorem 1: whatever the matrix and decoder, some signal has at least this error ‖x − x*‖."""
    return k / (2 * math.e * m + 2 * k * math.sqrt(k))


def measurements_for_error(n: int, k: int, error: float, failure: float) -> int:
    """Theorem 2: past this m, any two signals with the same signs are within `error` of each other."""
    return math.ceil(2 / error * (2 * k * math.log(n) + 4 * k * math.log(17 / error) - math.log(failure)))


def measurements_for_embedding(n: int, k: int, tolerance: float, failure: float) -> int:
    """Theorem 3: past this m, |d_H − d_S| ≤ tolerance for all pairs with K non-zeros between them."""
    return math.ceil(
        2 / tolerance**2 * (k * math.log(n) + 2 * k * math.log(35 / tolerance) + math.log(2 / failure))
    )


def log_deviation_probability(m: int, deviation: float) -> float:
    """Lemma 2: for one fixed pair, ln P(|d_H − d_S| > deviation) is at most this."""
    return min(math.log(2) + log_excess_probability(m, deviation), 0.0)


def log_excess_probability(m: int, excess: float) -> float:
    """The one-sided form: ln P(d_H exceeds its expectation by `excess`), as in Lemma 4."""
    return -2 * m * excess**2


def flips_from_noise(sigma: float, norm: float = 1.0) -> float:
    """Lemma 4: at most this share of signs is expected to flip under N(0, σ²) before the comparator."""
    return sigma / (2 * math.hypot(norm, sigma))


def noisy_angle_bound(sigma: float, norm: float, excess: float, tolerance: float) -> float:
    """The angular error of a sparse estimate consistent with noisy signs, if Theorem 3 holds."""
    return sigma / (2 * norm) + excess + tolerance


def compressible_angle_bound(x: Floats, k: int, excess: float, tolerance: float) -> float:
    """The angular error of a consistent K-sparse estimate of any x, if Theorem 3 holds."""
    largest = np.argsort(-np.abs(x))[:k]
    best = np.zeros_like(x)
    best[largest] = x[largest]
    return 2 * angular_distance(x, best) + excess + tolerance


def stein_risk(view: Floats, noise: float, means: Floats, variances: Floats) -> float:
    """Stein's unbiased estimate of ‖x̂ − x‖² (1981): ‖r̂ − x̂‖² − nτr + 2τr·div x̂, where τr·div x̂ = Σ τx."""
    residual = view - means
    return float(residual @ residual) - len(view) * noise + 2 * float(variances.sum())
