"""`basis: auto`, a comparator alone, and pictures."""

from pathlib import Path

import numpy as np

from benchmarks.report import print_table, timed
from onebit import decode, decode_all, measure, measure_all
from tests.support.signals import ecg, photograph, tones, waveform_snr

_FIXED = ("identity", "dct", "haar", "db2", "db4", "db8", "sym4", "sym5", "sym8", "sym16", "coif2", "coif5")


def recordings_of(given: list[str]) -> dict[str, np.ndarray]:
    """Each of `given` is FILE.npy:BASIS."""
    paths = [Path(each.rpartition(":")[0]) for each in given]
    return {path.stem: np.load(path).astype(float) for path in paths} or {"ECG": np.tile(ecg(), 32)}


def _cut(samples: np.ndarray, n: int) -> np.ndarray:
    return samples[: len(samples) // n * n].reshape(-1, n)


def auto(given: list[str]) -> None:
    rows = []
    for name, samples in recordings_of(given).items():
        for n in (1024, 1000):
            signals = _cut(samples, n)
            frames = measure_all(signals, 2 * n, 5, generator="hadamard")
            bases = [each if each in _FIXED[:2] or n == 1024 else f"{each}-deep" for each in _FIXED]
            fixed = {basis: _frame_by_frame(signals, frames, basis) for basis in bases}
            best, (snr, took) = max(fixed, key=fixed.get), _frame_by_frame(signals, frames, "auto")
            batch, batch_took = timed(decode_all, frames, basis="auto", processes=1, progress=False)
            settled = np.mean(list(map(waveform_snr, signals, batch.signals)))
            costs = [each / fixed[best][1] for each in (took, batch_took)]
            gaps = [f"{each - fixed[best][0]:+.2f}" for each in (snr, settled)]
            rows.append([name, n, best, fixed[best][0], gaps[0], costs[0], batch.basis, gaps[1], costs[1]])
    head = ["best basis", "dB", "auto, each frame", "cost", "a batch settles on", "dB", "cost"]
    print_table(["recording", "n", *head], rows)


def _frame_by_frame(signals: np.ndarray, frames: list, basis: str) -> tuple[float, float]:
    results = [decode(frame, basis=basis) for frame in frames]
    snr = np.mean([waveform_snr(x, result.signal) for x, result in zip(signals, results, strict=True)])
    return snr, sum(result.timing["solve_ms"] for result in results)


def comparator(given: list[str]) -> None:
    sets = {"five tones": [tones(np.random.default_rng(seed)) for seed in range(24)]}
    rows = []
    for name, signals in (
        sets | {name: _cut(each, 4096) for name, each in recordings_of(given).items()}
    ).items():
        row = [name]
        for reach in (1.25, 2.5):
            figures = []
            for seed, x in enumerate(signals):
                result = decode(
                    measure(x, None, seed, generator="direct", dither=reach * x.std()), basis="dct"
                )
                miss = abs(result.estimated_norm / np.linalg.norm(x - x.mean()) - 1)
                figures.append([waveform_snr(x, result.signal), miss])
            row += [np.mean(figures, axis=0)[0], f"{np.median(figures, axis=0)[1]:.0%}"]
        rows.append(row)
    print_table(["n = 4096", "dB, dither 1.25 × rms", "norm off by", "dB, 2.5 × rms", "norm off by"], rows)


def pictures() -> None:
    x = photograph(128, 128, corner=0).ravel()

    def psnr(bits: float, folds: object, **settings: object) -> float:
        frame = measure(x, int(bits * len(x)), 1, generator="hadamard", folds=folds, **settings)
        return 10 * np.log10(255**2 / np.mean((x - decode(frame, basis="dct").signal) ** 2))

    ways = {"flattened": (0, None), "with `shape`": (0, (128, 128)), "and folds": ("auto", (128, 128))}
    rows = [
        [name, *(psnr(bits, folds, shape=shape) for bits in (0.5, 1, 2))]
        for name, (folds, shape) in ways.items()
    ]
    print_table(["PSNR, dB", "½ bit a pixel", "1", "2"], rows)
