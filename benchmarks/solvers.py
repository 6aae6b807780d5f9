"""One solve on one thread: the product beside its peers, and its kernel beside the machine's memory."""

from collections import defaultdict

import numpy as np

from benchmarks.peers import solve_with_peers
from benchmarks.report import print_table, timed
from core.linear_maps import generate
from core.linear_maps.table import add_rows
from core.simulation import draw_trial, sparse_signal
from core.theory import snr_db
from tests.support.reference import dense_biht
from tests.support.signals import ecg

N, K, PROBLEMS = 1000, 10, 100


def beside_the_peers() -> None:
    """Times leave out making Φ. Ours include the diagnostics, and start from a Φ that no solve has used."""
    for m, flips in ((2000, 0.0), (1000, 0.0), (1000, 0.05)):
        found, trials = defaultdict(list), []
        for name, algorithm, sparsity in (
            ("onebit biht", "biht", K),
            ("onebit bayes, not told K", "bayes", None),
        ):
            rng, trials = np.random.default_rng(m), []
            for _ in range(PROBLEMS):
                trials.append(trial := draw_trial(rng, sparse_signal(rng, N, K), m, flips=flips))
                trial.system.table.slots[:] = [-1] * N + [0]  # measuring has transposed the true columns
                result, took = timed(trial.solve, algorithm, sparsity=sparsity)
                found[name].append((result.estimate, took))
        matrices = np.array([trial.system.table.rows for trial in trials])
        signs = np.array([trial.packed.unpack() for trial in trials])
        for phi, y in zip(matrices, signs, strict=True):
            (estimate, _), took = timed(dense_biht, phi.astype(float), y.astype(float), K)
            found["dense NumPy BIHT"].append((estimate, took))
        answers = {name: tuple(zip(*rows, strict=True)) for name, rows in found.items()}
        answers |= solve_with_peers(matrices, signs, K)
        own = [np.median(times) for _, times in list(answers.values())[:2]]
        print_table(
            [f"m = {m}, {flips:.0%} flipped", "mean dB", "median ms", "mean ms", "÷ biht", "÷ bayes"],
            [
                (
                    name,
                    float(np.mean([snr_db(trial.x, x) for trial, x in zip(trials, estimates, strict=True)])),
                    *(f"{figure:.3g}" for figure in (np.median(times), np.mean(times))),
                    *(np.median(times) / ours for ours in own),
                )
                for name, (estimates, times) in answers.items()
            ],
        )


def kernel() -> None:
    def median_ms(action, *arguments) -> float:
        return float(np.median([timed(action, *arguments)[1] for _ in range(40)]))

    made = {name: median_ms(generate, name, 1, 2000, N) for name in ("philox", "numpy")}
    print_table(
        ["2000 × 1000 matrix", "ms", "÷ philox"], [(n, t, t / made["philox"]) for n, t in made.items()]
    )
    rows = []
    for m in (2000, 1 << 18):
        phi, signs = generate("philox", 1, m, N), np.ones(m, np.float32)
        entries, out = phi.table.rows, np.empty(N, np.float32)
        # NumPy's vectorised maximum does next to nothing but read.
        times = (
            median_ms(entries.max),
            median_ms(add_rows, entries, np.arange(m), signs, out),
            median_ms(phi.adjoint, signs),
        )
        rows.append(
            [f"{m * N / 1e6:.0f} MB", *(f"{m * N / 1e6 / t:.0f} ({times[0] / t:.0%})" for t in times)]
        )
    print_table(["GB/s through a Φ of", "plain read", "biht's back-projection", "bayes's"], rows)


def beside_their_transforms() -> None:
    """An iteration needs A once and Aᵀ once. Zeros in the vectors let the real solves do less than that."""
    rng, rows = np.random.default_rng(0), []
    recording = {"generator": "hadamard", "basis": "sym8"}
    for name, m, link, options in (
        ("biht, m = 2000", 2000, {}, {"algorithm": "biht", "sparsity": K}),
        ("bayes, m = 1000", 1000, {}, {}),
        ("bayes, ECG", 2048, recording, {}),
        ("bayes, ECG, 4 folds", 2048, recording | {"folds": 4}, {}),
    ):
        figures = []
        for _ in range(PROBLEMS):
            trial = draw_trial(rng, ecg() - ecg().mean() if link else sparse_signal(rng, N, K), m, **link)
            result, took = timed(trial.solve, **options)
            system, x = trial.system, rng.standard_normal(trial.system.n, np.float32)
            pair = min(
                timed(lambda system=system, x=x: system.adjoint(system.forward(x)))[1] for _ in range(3)
            )
            figures.append([took, result.diagnostics.iterations, pair * result.diagnostics.iterations])
        took, iterations, floor = np.median(figures, axis=0)
        rows.append([name, f"{took:.2f}", round(iterations), f"{floor:.2f}", took / floor])
    print_table(["medians", "ms", "iterations", "so many whole A and Aᵀ, ms", "ratio"], rows)
