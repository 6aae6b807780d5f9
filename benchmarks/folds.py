"""Folded bits: accuracy on both sides of the cliff, what a solve costs, and folds chosen for recordings."""

import time
from pathlib import Path

import numpy as np
import pywt.data

from benchmarks.report import print_table
from core.arrays import Floats
from core.bases import make_basis
from core.bits import PackedSigns
from core.linear_maps import generate
from core.linear_maps.system import System
from core.simulation import Trial, draw_trial, sparse_signal
from core.theory import snr_db
from onebit import measure_all

TRIALS, N, M = 200, 1024, 2048
LINKS = {(500, 0.0): (0, 4, 6, 8, 12), (1000, 0.0): (0, 6, 10, 14, 16), (1000, 0.05): (0, 6, 10, 14)}
_SPREAD = ["mean dB", "median", "worst tenth", "its own estimate"]


def _solve(trial: Trial) -> tuple[float, float, bool, float]:
    began, result = time.process_time(), trial.solve()
    stalled = not result.diagnostics.reliable or any(
        each.code == "folds_too_many" for each in result.warnings
    )
    own = np.float64(result.diagnostics.estimated_snr_db)
    return snr_db(trial.x, result.estimate), own, stalled, time.process_time() - began


def _spread(figures: Floats, own: Floats) -> list[float]:
    return [
        figures.mean(),
        np.median(figures),
        np.sort(figures)[: -(-len(figures) // 10)].mean(),
        np.nanmean(own),
    ]


def sparse_signals() -> None:
    rows = []
    for (m, flips), choices in LINKS.items():
        for folds in choices:
            rng = np.random.default_rng([14, m])
            trials = (
                draw_trial(rng, sparse_signal(rng, 1000, 10), m, flips=flips, folds=folds)
                for _ in range(TRIALS)
            )
            figures, own, stalled, seconds = np.array(list(map(_solve, trials))).T
            if folds == 0:
                plain_seconds = seconds.mean()
            link, cost = f"m = {m}" + f", {flips:.0%} flipped" * bool(flips), seconds.mean() / plain_seconds
            rows.append([link, folds, *_spread(figures, own), f"{stalled.mean():.0%}", f"{cost:.1f}×"])
    print_table(["n = 1000, K = 10", "folds", *_SPREAD, "flagged as stalled", "cost"], rows)


def recordings(given: list[str]) -> None:
    """Each of `given` is FILE.npy:BASIS. The ECG that PyWavelets ships always takes part."""
    rows = _rows("PyWavelets' ECG", pywt.data.ecg(), "sym8")
    for path, _, basis in (each.rpartition(":") for each in given):
        rows += _rows(Path(path).stem, np.load(path), basis)
    print_table(
        ["2 bits a sample", "folds", "median folds", *_SPREAD, "worst frame less plain", "cost"], rows
    )


def _rows(name: str, samples: Floats, basis: str) -> list[list[object]]:
    frames, rows = samples[: len(samples) // N * N].reshape(-1, N).astype(float), []
    system = System(generate("hadamard", 14, M, N), make_basis(basis, N))
    for rule in (0, "sensor", "auto"):
        sent = measure_all(frames, M, 14, generator="hadamard", folds=rule, basis=basis)
        trials = (
            Trial(x - frame.offset, system, PackedSigns(frame.signs, M), frame.folds or 0)
            for x, frame in zip(frames, sent, strict=True)
        )
        figures, own, _, seconds = np.array(list(map(_solve, trials))).T
        if rule == 0:
            plain, plain_seconds = figures, seconds.mean()
        usual, cost = int(np.median([frame.folds or 0 for frame in sent])), seconds.mean() / plain_seconds
        rows.append([name, rule, usual, *_spread(figures, own), (figures - plain).min(), f"{cost:.1f}×"])
    return rows
