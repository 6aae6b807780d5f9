"""Real signals: `bayes`, told nothing, beside BIHT at the K that proves best for each recording."""

from pathlib import Path

import numpy as np
import pywt.data

from benchmarks.report import print_table
from core.arrays import Floats
from core.simulation import draw_trial
from core.theory import snr_db

N, M, TRIALS = 1024, 2048, 100
SPARSITIES = (4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)


def compare(given: list[str]) -> None:
    """Each of `given` is FILE.npy:BASIS. The ECG that PyWavelets ships always takes part."""
    rows = [_row("PyWavelets' ECG", pywt.data.ecg(), "sym8")]
    for path, _, basis in (each.rpartition(":") for each in given):
        rows.append(_row(Path(path).stem, np.load(path), basis))
    print_table(
        ["mean dB", "basis", "biht", "at K", "bayes", "its own estimate", "gain", "bayes, 5% flipped"], rows
    )


def _row(name: str, samples: Floats, basis: str) -> list[object]:
    frames = samples[: len(samples) // N * N].reshape(-1, N).astype(float)
    rng, told, untold = np.random.default_rng(11), [], []
    for index in range(TRIALS):
        x = frames[index % len(frames)] - frames[index % len(frames)].mean()
        trial, flipped = (draw_trial(rng, x, M, basis=basis, flips=share) for share in (0, 0.05))
        told.append([trial.snr_db("biht", sparsity=k) for k in SPARSITIES])
        result = trial.solve()
        untold.append([snr_db(x, result.estimate), result.diagnostics.estimated_snr_db, flipped.snr_db()])
    biht, (bayes, own, with_flips) = np.mean(told, axis=0), np.mean(untold, axis=0)
    return [name, basis, biht.max(), SPARSITIES[biht.argmax()], bayes, own, bayes - biht.max(), with_flips]
