"""A user's own matrix and bits: `decode` with no settings, beside the methods that such users run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

from benchmarks.report import print_table, timed
from onebit import decode
from onebit_protocol.stacking import as_reals
from tests.support import own_bits

TRIALS = 24
SPARSITY = dict(zip(own_bits.PROBLEMS, (8, 6, 8, 12, 6, 6, 3, 3), strict=True))
NOISE_DB = dict(zip(own_bits.PROBLEMS, (40, 10, 30, 50, 25, 20, 15, 10), strict=True))
Array = NDArray[Any]


def generalised_sbl(a: Array, y: Array, noise: float, rounds: int = 50) -> Array:
    """Gr-SBL (Meng, Wu and Zhu, 2018), told the noise: SBL on pseudo-measurements that the bits update.

    Variances are those of one real number, and z has unit variance.
    """
    signs, (rows, n) = y.reshape(len(y), -1), a.shape
    a = a / np.sqrt(np.mean(np.abs(a) ** 2))
    gamma, p, tau = np.full(n, 1 / n), np.zeros(signs.shape, a.dtype), 1.0
    for _ in range(rounds):
        t = as_reals(signs) * as_reals(p) / np.sqrt(tau + noise)
        hazard = np.sqrt(2 / np.pi) / erfcx(-t / np.sqrt(2))
        slopes = (as_reals(signs) * hazard / np.sqrt(tau + noise)).view(a.dtype)
        curvature = np.mean(hazard * (hazard + t)) / (tau + noise)
        pseudo, sigma2 = p + slopes / curvature, 1 / curvature - tau
        if rows < n:
            gain = (a * gamma).conj().T @ np.linalg.inv((a * gamma) @ a.conj().T + sigma2 * np.eye(rows))
        else:
            gain = np.linalg.solve(a.conj().T @ a + np.diag(sigma2 / gamma), a.conj().T)
        x, determined = gain @ pseudo, np.maximum(np.einsum("ij,ji->i", gain, a).real, 1e-12)
        gamma = np.maximum(np.mean(as_reals(x) ** 2, axis=1) / determined, 1e-12)
        beta = determined.sum() / rows
        p, tau = (a @ x - beta * pseudo) / (1 - beta), sigma2 * beta / (1 - beta)
    return x.reshape(n, *y.shape[1:])


def music(a: Array, y: Array, sources: int) -> Array:
    """The root of the pseudo-spectrum, from the covariance that the arcsine law gives back."""
    correlations = y @ y.conj().T / (2 * y.shape[1])
    covariance = np.sin(np.pi / 2 * correlations.real) + 1j * np.sin(np.pi / 2 * correlations.imag)
    noise_space = np.linalg.eigh(covariance)[1][:, :-sources]
    return 1 / np.linalg.norm(noise_space.conj().T @ a, axis=0)[:, None]


def compare() -> None:
    rows = []
    for problem in own_bits.PROBLEMS:
        rng, k = np.random.default_rng([26, own_bits.PROBLEMS.index(problem)]), SPARSITY[problem]
        noise = 10 ** (-NOISE_DB[problem] / 10)
        methods: list[Callable[[Array, Array], Array]] = [
            lambda a, y: decode(y, matrix=a).estimate,
            lambda a, y, k=k: decode(y, matrix=a, sparsity=k).estimate,
            # It may do better when it is told of more noise than there is. The better of the two counts.
            lambda a, y, noise=noise: generalised_sbl(a, y, noise),
            lambda a, y, noise=noise: generalised_sbl(a, y, max(noise, 0.03)),
        ]
        methods += [lambda a, y, k=k: music(a, y, k)] * (problem is own_bits.directions)
        trials = [problem(rng) for _ in range(TRIALS)]
        found = [_figures(problem, method, trials) for method in methods]
        found[2:4] = [max(found[2:4])]
        cells = [
            f"{score:.1f} in {milliseconds:.{int(milliseconds < 10)}f} ms" for score, milliseconds in found
        ]
        rows.append([problem.__name__, *cells, *[""] * (4 - len(cells))])
    print_table(
        ["dB, or % found", "`bayes`", "BIHT, told K", "Gr-SBL, told the noise", "MUSIC, told K"], rows
    )


def _figures(problem: Any, method: Callable[[Array, Array], Array], trials: list[Any]) -> tuple[float, float]:
    """The mean score, and the median time. Every matrix is new, so the time includes preparing it."""
    solved = [timed(method, a, y) for a, y, _ in trials]
    scores = [
        own_bits.score(problem, a, truth, x) for (a, _, truth), (x, _) in zip(trials, solved, strict=True)
    ]
    return float(np.mean(scores)), float(np.median([milliseconds for _, milliseconds in solved]))
