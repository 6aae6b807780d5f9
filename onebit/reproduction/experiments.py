"""One trial of each experiment: a fresh signal and matrix, and every method's score on them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.random import Generator

from core.arrays import Floats
from core.bases import Cosine
from core.simulation import Trial, draw_trial, sparse_signal
from core.theory import angular_distance, snr_db
from onebit.reproduction.multibit import bpdn, gaussian_bpdn, quantise
from onebit.reproduction.scores import Score

N, K = 1000, 10
LARGE_N, LARGE_K = 2000, 20
BIT_DEPTHS = (4, 6, 8, 10, 12)


@dataclass(frozen=True)
class Experiment:
    trial: Callable[[Generator, float], dict[str, Score]]
    variable: str
    points: tuple[float, ...]
    quick_trials: int
    paper_trials: int
    needs_bpdn: bool = False


def _score(x: Floats, estimate: Floats, hamming_error: float | None = None) -> Score:
    return Score(snr_db(x, estimate), angular_distance(x, estimate), hamming_error)


def _decode(trial: Trial, algorithm: str, **options: Any) -> Score:
    result = trial.solve(algorithm, **options)
    return _score(trial.x, result.estimate, result.diagnostics.hamming_error)


def _told(trial: Trial, algorithm: str, k: int, **options: Any) -> Score:
    """The paper's BIHT returns its last iterate."""
    return _decode(trial, algorithm, sparsity=k, keep="last", **options)


def _compare(trial: Trial, k: int, *variants: str) -> dict[str, Score]:
    return {name: _told(trial, name, k) for name in ("biht", *variants)} | {"bayes": _decode(trial, "bayes")}


def _baselines(trial: Trial) -> dict[str, Score]:
    return {"msp": _decode(trial, "msp", sparsity=K), "rss": _decode(trial, "rss")}


def _error(rng: Generator, ratio: float) -> dict[str, Score]:
    trial = draw_trial(rng, sparse_signal(rng, N, K), round(ratio * N))
    return _compare(trial, K) | _baselines(trial)


def _consistency(rng: Generator, ratio: float) -> dict[str, Score]:
    trial = draw_trial(rng, sparse_signal(rng, N, K), round(ratio * N))
    return _compare(trial, K, "biht-l2") | _baselines(trial)


def _losses(rng: Generator, ratio: float) -> dict[str, Score]:
    trial, scores = draw_trial(rng, sparse_signal(rng, N, K), round(ratio * N)), {}
    for name in ("biht", "biht-l2"):
        scores[name] = _told(trial, name, K)
        scores[f"{name}, oracle"] = _told(trial, name, K, known_support=tuple(np.flatnonzero(trial.x)))
    return scores | {"bayes": _decode(trial, "bayes")} | _baselines(trial)


def _flips(rng: Generator, percent: float) -> dict[str, Score]:
    return _compare(draw_trial(rng, sparse_signal(rng, N, K), N, flips=percent / 100), K, "biht-l2")


def _budget(rng: Generator, bits: float) -> dict[str, Score]:
    x = sparse_signal(rng, LARGE_N, LARGE_K)
    rivals = {f"{depth}-bit BPDN": gaussian_bpdn(rng, x, int(bits) // depth, depth) for depth in BIT_DEPTHS}
    return _compare(draw_trial(rng, x, int(bits)), LARGE_K) | {n: _score(x, e) for n, e in rivals.items()}


def _nyquist(rng: Generator, depth: float) -> dict[str, Score]:
    """Errors are the same in any orthonormal basis, and a Gaussian Φ times the DCT is Gaussian too."""
    x, dct = sparse_signal(rng, LARGE_N, LARGE_K), Cosine(LARGE_N)
    sampled = dct.analyse(quantise(dct.synthesise(x), int(depth)))
    return _compare(draw_trial(rng, x, int(depth) * LARGE_N), LARGE_K) | {
        "samples": _score(x, sampled),
        "samples, BPDN": _score(x, bpdn(scipy.sparse.eye_array(LARGE_N, format="csr"), x, sampled)),
        "Gaussian m = n, BPDN": _score(x, gaussian_bpdn(rng, x, LARGE_N, int(depth))),
    }


_RATIOS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0)

EXPERIMENTS = {
    "error": Experiment(_error, "m/n", _RATIOS, 100, 1000),
    "consistency": Experiment(_consistency, "m/n", (0.1, 0.7, 1.7), 200, 1000),
    "losses": Experiment(_losses, "m/n", _RATIOS, 40, 1000),
    "flips": Experiment(_flips, "bits flipped, %", (0, 0.1, 0.2, 0.5, 1, 1.5, 2, 3, 4, 5), 60, 100),
    "budget": Experiment(_budget, "total bits", (250, 500, 1000, 1500, 2000, 3000, 4000), 10, 1000, True),
    "nyquist": Experiment(_nyquist, "bits a sample", tuple(range(2, 11)), 10, 100, True),
}
