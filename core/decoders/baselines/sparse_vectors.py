"""What both baselines do with a vector that is mostly zeros."""

import numpy as np

from core.arrays import Floats, Indices
from core.results import Coefficients


def largest(x: Floats, k: int) -> Indices:
    return np.sort(np.argsort(-np.abs(x), kind="stable")[:k])


def on_sphere(x: Floats) -> Floats:
    """If the bits point nowhere, any unit vector will do."""
    length = np.linalg.norm(x)
    return (x / length if length > 0 else np.eye(1, len(x))[0]).astype(np.float32)


def pruned(x: Floats, k: int) -> Floats:
    kept, out = largest(x, k), np.zeros_like(x)
    out[kept] = x[kept]
    return on_sphere(out)


def as_coefficients(x: Floats) -> Coefficients:
    return Coefficients(support := np.flatnonzero(x), x[support])
