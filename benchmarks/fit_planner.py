"""Fit the planner's model to the decoders, and rewrite core/planner/fitted.py. Takes some minutes."""

import textwrap
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.decoders import ALGORITHMS
from core.planner import model
from core.simulation import draw_trial, sparse_signal

SIZES = 1500
PLANNED = {name: each for name, each in ALGORITHMS.items() if name not in ("msp", "rss")}
OUTPUT = Path(model.__file__).with_name("fitted.py")


class Sample(NamedTuple):
    m: int
    n: int
    k: int
    flip_rate: float
    trials: int
    snr_db: Floats
    """Each algorithm's mean."""


def sample(seed: int, flipped: bool) -> Sample:
    """A size of its own, which spreads the evidence better than a grid. Cheap sizes get more trials."""
    rng = np.random.default_rng([2011, seed, flipped])

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    k = round(log_uniform(*model.SPARSITIES))
    n = round(log_uniform(max(model.LENGTHS[0], model.LEAST_LENGTH_PER_COEFFICIENT * k), model.LENGTHS[1]))
    m = round(log_uniform(*model.bits_range(n, k)))
    flip_rate, figures = log_uniform(*model.FLIP_RATES) if flipped else 0.0, []
    for _ in range(np.clip((1 << 21) // (m * n), 1, 8)):
        trial = draw_trial(rng, sparse_signal(rng, n, k), m, flips=rng.binomial(m, flip_rate) / m)
        figures.append([trial.snr_db(name, sparsity=k if a.sparse else None) for name, a in PLANNED.items()])
    return Sample(m, n, k, flip_rate, len(figures), np.mean(figures, axis=0))


def gather(flipped: bool) -> list[Sample]:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(pool.map(sample, range(SIZES), [flipped] * SIZES))


def fit(samples: list[Sample]) -> Floats:
    """Weighted least squares. One trial's SNR has a variance of about 130/K, and the model's error of 1."""
    weights = np.array([[(1 + 130 / each.k / each.trials) ** -0.5] for each in samples])
    terms, figures = [model.terms(*each[:4]) for each in samples], [each.snr_db for each in samples]
    return np.linalg.lstsq(weights * terms, weights * figures)[0].T


def write(fits: dict[str, Floats]) -> None:
    lines = ['"""Written by `python -m benchmarks.fit_planner`: the weight of each of `model.terms`."""', ""]
    lines += ["# fmt: off", "COEFFICIENTS: dict[str, dict[str, tuple[float, ...]]] = {"]
    for row, name in enumerate(PLANNED):
        lines.append(f'    "{name}": {{')
        for link, weights in fits.items():
            numbers = textwrap.wrap("".join(f"{value:.4f}, " for value in weights[row]), 96)
            lines += [f'        "{link}": (', *(" " * 12 + line for line in numbers), "        ),"]
        lines.append("    },")
    OUTPUT.write_text("\n".join([*lines, "}", "# fmt: on", ""]))


if __name__ == "__main__":
    write({"clean": fit(gather(flipped=False)), "flipped": fit(gather(flipped=True))})
