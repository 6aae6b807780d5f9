"""Accuracy on sparse signals, how far a result's own verdict can be trusted, and the planner's aim."""

from dataclasses import replace
from itertools import islice, product

import numpy as np

from benchmarks.bound import known_support_snr_db
from benchmarks.report import print_table
from core.decoders import ALGORITHMS
from core.linear_maps import generate
from core.linear_maps.system import System
from core.planner import plan
from core.simulation import draw_trial, sparse_signal
from core.theory import snr_db

N, K, TRIALS = 1000, 10, 500
VARIANTS = [name for name in ALGORITHMS if name.startswith("biht")]
LINKS = {
    **{f"m = {m}": {"m": m} for m in (250, 500, 1000, 2000)},
    "m = 1000, `hadamard`": {"m": 1000, "generator": "hadamard"},
    **{f"m = 1000, {share:.0%} flipped": {"m": 1000, "flips": share} for share in (0.01, 0.05, 0.1)},
    **{f"m = 1000, noise at {db} dB": {"m": 1000, "noise": 10 ** (-db / 20)} for db in (30, 20, 10)},
}


def _trials(seed: int, count: int, m: int, n: int = N, k: int = K, **link):
    rng = np.random.default_rng([20_260_101, seed])
    return (draw_trial(rng, sparse_signal(rng, n, k), m, **link) for _ in range(count))


def sparse_signals() -> None:
    rows = []
    for seed, (name, link) in enumerate(LINKS.items()):
        figures, rng = [], np.random.default_rng(seed)
        for trial in _trials(seed, TRIALS, **link):
            bayes, told = trial.solve(), [trial.snr_db(variant, sparsity=K) for variant in VARIANTS]
            has_bound = "noise" not in link and link["m"] >= 500
            bound = known_support_snr_db(rng, trial, link.get("flips", 0)) if has_bound else np.nan
            figures.append(
                [*told, snr_db(trial.x, bayes.estimate), bayes.diagnostics.estimated_snr_db, bound]
            )
        *means, bound = map(float, np.mean(figures, axis=0))
        gains = np.array(figures)[:, len(VARIANTS)] - np.array(figures)[:, 0]
        gain = f"{gains.mean():.2f} ± {gains.std() / TRIALS**0.5:.2f}"
        rows.append([name, *means, gain, "" if np.isnan(bound) else bound])
    print_table(["mean dB", *VARIANTS, "bayes", "its own estimate", "bayes − biht", "bound"], rows)


def wrong_seeds() -> None:
    rows = []
    for seed, (m, generator) in enumerate(product((500, 1000), ("philox", "hadamard"))):
        flagged, warned = np.zeros(4), 0
        for index, good in enumerate(_trials(seed, TRIALS, m, generator=generator)):
            wrong = replace(good, system=System(generate(generator, index, m, N), good.system.basis))
            cases = product((("biht", K), ("bayes", None)), (wrong, good))
            flagged += [not each.solve(name, sparsity=k).diagnostics.reliable for (name, k), each in cases]
            warned += bool(good.solve().warnings)
        rows.append([f"m = {m}, `{generator}`", *(f"{count:.0f}" for count in flagged), warned])
    print_table(
        [
            f"flagged, of {TRIALS}",
            "biht, wrong seed",
            "biht, good",
            "bayes, wrong seed",
            "bayes, good",
            "good, any warning",
        ],
        rows,
    )


def planner() -> None:
    """Questions drawn at random, so none is a size that the model was fitted on."""
    rng, rows = np.random.default_rng(7), []

    def misses(algorithm: str, flipped: bool):
        while True:
            n, k = round(2 ** rng.uniform(7, 12)), round(2 ** rng.uniform(1.5, 5.5))
            target, flips = rng.uniform(10, 42), rng.uniform(0.01, 0.12) * flipped
            if (answer := plan(n, k, target, algorithm, flips)).in_fitted_range and answer.m * n < 1 << 23:
                told = k if ALGORITHMS[algorithm].sparse else None
                trials = _trials(n, 150, answer.m, n, k, flips=flips)
                yield np.mean([trial.snr_db(algorithm, sparsity=told) for trial in trials]) - target

    for algorithm, flipped in product(("biht", "bayes"), (False, True)):
        found = np.abs(list(islice(misses(algorithm, flipped), 15)))
        within = f"{np.sum(found <= 2)} of {len(found)}"
        rows.append([f"{algorithm}, {'flipped' if flipped else 'clean'}", within, found.mean(), found.max()])
    print_table(["planned for", "within 2 dB", "mean miss, dB", "worst miss, dB"], rows)
