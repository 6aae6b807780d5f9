"""The conventional baselines: a uniform quantiser, then basis pursuit denoising (BPDN) by SPGL1."""

import logging
from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from core.arrays import Floats


def quantise(values: Floats, bits: int) -> Floats:
    """Mid-rise, with whichever range gives these values the least error."""
    half = 2 ** (bits - 1)
    steps = np.abs(values).max() / half * np.linspace(0.2, 1.2, 51)[:, None]
    candidates = (np.clip(np.floor(values / steps), -half, half - 1) + 0.5) * steps
    return np.asarray(candidates[np.argmin(np.linalg.norm(candidates - values, axis=1))])


def bpdn(matrix: Any, exact: Floats, quantised: Floats) -> Floats:
    """min ‖x‖₁ with ‖Ax − quantised‖ ≤ σ, told the true size σ of the quantiser's error."""
    import spgl1

    logging.getLogger("spgl1").setLevel(logging.ERROR)
    operator = aslinearoperator(matrix)
    operator.imag = np.zeros(1)  # with the newest NumPy and SciPy, its test for realness needs this
    # Its stopping rule is absolute for residuals below 1, so the problem is scaled to σ = 10.
    scale = 10 / np.linalg.norm(quantised - exact)
    return np.asarray(spgl1.spg_bpdn(operator, scale * quantised, 10.0, iter_lim=3000)[0] / scale)


def gaussian_bpdn(rng: np.random.Generator, x: Floats, m: int, bits: int) -> Floats:
    phi = rng.standard_normal((m, len(x))) / np.sqrt(m)
    return bpdn(phi, phi @ x, quantise(phi @ x, bits))
