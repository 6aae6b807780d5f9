"""Fit the planner's model to the decoders, and rewrite core/planner/fitted.py. Takes about 20 minutes."""

import textwrap
from pathlib import Path

import numpy as np

from core.decoders import ALGORITHMS
from core.planner import model
from core.simulation import draw_trial, sparse_signal

TRIALS = {"clean": 3000, "flipped": 1500}
OUTPUT = Path(model.__file__).with_name("fitted.py")


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sample(rng: np.random.Generator, flipped: bool) -> tuple[list[float], list[float]]:
    """One trial at a size of its own, which spreads the evidence better than repeats on a grid."""
    k = round(log_uniform(rng, *model.SPARSITIES))
    n = round(
        log_uniform(rng, max(model.LENGTHS[0], model.LEAST_LENGTH_PER_COEFFICIENT * k), model.LENGTHS[1])
    )
    m = round(log_uniform(rng, *model.bits_range(n, k)))
    flip_rate = log_uniform(rng, *model.FLIP_RATES) if flipped else 0.0
    trial = draw_trial(rng, sparse_signal(rng, n, k), m, flips=rng.binomial(m, flip_rate) / m)
    figures = [trial.snr_db(name, sparsity=k if known.sparse else None) for name, known in ALGORITHMS.items()]
    return model.terms(m, n, k, flip_rate), figures


def main() -> None:
    rng = np.random.default_rng(2011)
    fits = {}
    for link, trials in TRIALS.items():
        terms, figures = zip(*(sample(rng, link == "flipped") for _ in range(trials)), strict=True)
        fits[link] = np.linalg.lstsq(np.array(terms), np.array(figures))[0].T
        print(
            link, "bits: scatter of one trial, dB:", np.std(terms @ fits[link].T - figures, axis=0).round(1)
        )
    lines = ['"""Written by `python -m benchmarks.fit_planner`: the weight of each of `model.terms`."""', ""]
    lines += ["# fmt: off", "COEFFICIENTS: dict[str, dict[str, tuple[float, ...]]] = {"]
    for row, name in enumerate(ALGORITHMS):
        lines.append(f'    "{name}": {{')
        for link, fit in fits.items():
            numbers = textwrap.wrap("".join(f"{value:.4f}, " for value in fit[row]), 96)
            lines += [f'        "{link}": (', *(" " * 12 + line for line in numbers), "        ),"]
        lines.append("    },")
    OUTPUT.write_text("\n".join([*lines, "}", "# fmt: on", ""]))


if __name__ == "__main__":
    main()
