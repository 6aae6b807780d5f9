"""Fit the planner's model of folded bits, and rewrite core/planner/fitted_folds.py. Takes a few minutes."""

import textwrap
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from core.planner import folded, model
from core.simulation import draw_trial, sparse_signal
from core.theory import snr_db
from onebit_protocol.folds import MOST_FOLDS

SIZES = 5000
OUTPUT = Path(folded.__file__).with_name("fitted_folds.py")


def sample(seed: int) -> tuple[list[float], bool, float]:
    """The model's terms at a size of its own, whether the decoder got through, and its SNR."""
    rng = np.random.default_rng([2012, seed])

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    k, folds = round(log_uniform(*model.SPARSITIES)), int(rng.integers(1, MOST_FOLDS + 1))
    n = round(log_uniform(max(model.LENGTHS[0], model.LEAST_LENGTH_PER_COEFFICIENT * k), model.LENGTHS[1]))
    m, flip_rate = (
        round(k * log_uniform(*folded.BITS_PER_COEFFICIENT)),
        log_uniform(*model.FLIP_RATES) * (seed % 2),
    )
    link = {"generator": "hadamard", "flips": rng.binomial(m, flip_rate) / m, "folds": folds}
    trial = draw_trial(rng, sparse_signal(rng, n, k), m, **link)
    result = trial.solve()
    stalled = not result.diagnostics.reliable or any(
        each.code == "folds_too_many" for each in result.warnings
    )
    return folded.terms(m, n, k, flip_rate, folds), not stalled, snr_db(trial.x, result.estimate)


def main() -> None:
    threadpool_limits(1)
    terms, through, figures = map(np.array, zip(*map(sample, range(SIZES)), strict=True))
    basis, scaling = np.linalg.qr(terms)

    def surprise(weights):
        odds = basis @ weights
        return np.logaddexp(0, odds).sum() - odds @ through, basis.T @ (1 / (1 + np.exp(-odds)) - through)

    odds = np.linalg.solve(scaling, minimize(surprise, np.zeros(terms.shape[1]), jac=True).x)
    safe = terms @ odds > 2
    fits = {"ODDS": odds, "SNR": np.linalg.lstsq(terms[safe], figures[safe])[0]}
    lines = [
        '"""Written by `python -m benchmarks.fit_folds`: the weight of each of `folded.terms`."""',
        "",
        "# fmt: off",
    ]
    for name, weights in fits.items():
        numbers = textwrap.wrap("".join(f"{value:.4f}, " for value in weights), 104)
        lines += [f"{name} = (", *(" " * 4 + line for line in numbers), ")"]
    OUTPUT.write_text("\n".join([*lines, "# fmt: on", ""]))


if __name__ == "__main__":
    main()
