"""What a profile gains, always on frames later than those that it learned from, and what it costs."""

import time
from pathlib import Path

import numpy as np

from benchmarks.report import print_table
from core import learning as from_bits
from core.decoders import Options, finish
from core.profiles.fitting import fit
from core.reconstruct import reconstruct
from core.simulation import draw_trial
from core.theory import snr_db

N, M, TESTED, MOST_STUDIED, FOLDS = 1024, 2048, 10, 100, 5


def gains(given: list[str]) -> None:
    """Each of `given` is FILE.npy:BASIS, with 20 frames or more."""
    head = [
        "mean dB",
        "frames studied",
        "none",
        "examples",
        "bits alone",
        f"examples, {FOLDS} folds",
        "claim − truth",
        "solve",
        "learning, in solves",
    ]
    print_table(
        head,
        [
            _row(Path(path).stem, np.load(path), basis)
            for path, _, basis in (each.rpartition(":") for each in given)
        ],
    )


def _timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def _row(name: str, samples, basis: str) -> list[object]:
    frames = samples[: len(samples) // N * N].reshape(-1, N).astype(float)
    frames -= frames.mean(axis=1, keepdims=True)
    past, later, rng = frames[:-TESTED][:MOST_STUDIED], frames[-TESTED:], np.random.default_rng(17)
    link = {"generator": "hadamard", "basis": basis}
    sent = [draw_trial(rng, x, M, **link) for x in past]
    lessons = [
        from_bits.Lesson(lambda t=t: t.system, t.packed.unpack(), 0, np.linalg.norm(t.x)) for t in sent
    ]
    examples, fitting = _timed(finish, fit(np.pad(past, ((0, 0), (0, 1)), constant_values=np.nan).ravel()))
    learned, learning = _timed(finish, from_bits.learn(lessons))

    def test(profile, folds=0):
        rng, rows = np.random.default_rng(18), []
        for trial in (draw_trial(rng, x, M, folds=folds, **link) for x in (*later, *later)):
            steps = reconstruct(
                trial.system,
                trial.packed,
                Options(folds=folds, profile=profile),
                norm=np.linalg.norm(trial.x),
            )
            result, seconds = _timed(finish, steps)
            rows.append(
                [snr_db(trial.x, result.estimate), result.diagnostics.estimated_snr_db or np.nan, seconds]
            )
        return np.nanmean(rows, axis=0)

    none, shown, alone, folded = test(None), test(examples), test(learned.mixture), test(examples, FOLDS)
    costs = f"{shown[2] / none[2]:.1f}×", f"{fitting / none[2]:.0f}; from bits {learning / none[2]:.0f}"
    claims = f"{shown[1] - shown[0]:+.1f}; {alone[1] - alone[0]:+.1f}"
    return [name, len(past), none[0], shown[0], alone[0], folded[0], claims, *costs]
