"""`estimated_snr_db` off its home ground: awkward signals and matrices, all measured with the defaults."""

from collections.abc import Callable, Iterator

import numpy as np
import pywt.data
import scipy.linalg

from benchmarks.report import print_table
from core.arrays import Floats
from core.bases import make_basis
from core.bits import PackedSigns, pack
from core.linear_maps.system import System
from core.linear_maps.uploaded import from_matrix
from core.simulation import Trial, draw_trial, sparse_signal
from core.theory import snr_db

N, TRIALS, OVERSTATED_DB = 1024, 120, 4
_TIME, _BASES = np.arange(N), ("identity", "dct", "sym8", "haar")
Random = np.random.Generator


def _tones(rng: Random, count: int = 3) -> Floats:
    return sum(
        rng.uniform(0.3, 1) * np.sin(rng.uniform(0.01, 1) * _TIME + rng.uniform(0, 7)) for _ in range(count)
    )


def _ecg(rng: Random) -> Floats:
    return np.roll(pywt.data.ecg(), rng.integers(N)).astype(float)


def _spike(rng: Random) -> Floats:
    return np.eye(1, N, rng.integers(N))[0]


SIGNALS: dict[str, Callable[[Random], Floats]] = {
    "steps": lambda rng: np.cumsum(sparse_signal(rng, N, rng.integers(1, 8))) + 1e-9 * _TIME,
    "ramps": lambda rng: (_TIME + rng.integers(N)) % rng.integers(100, 2 * N) * 1.0,
    "clipping": lambda rng: np.clip(_tones(rng), -0.5, 0.5),
    "one huge spike": lambda rng: _tones(rng) + 10 ** rng.uniform(1.5, 4) * _spike(rng),
    "a tiny signal on a large offset": lambda rng: 10 ** rng.uniform(0.5, 3) + _tones(rng),
    "white noise": lambda rng: rng.standard_normal(N),
    "an ECG": _ecg,
    "noise before the comparator": lambda rng: _ecg(rng) if rng.random() < 0.5 else _tones(rng),
}


def _few_in_each_column(rng: Random, m: int, n: int) -> Floats:
    return rng.permuted(np.tile(np.arange(m)[:, None] < rng.integers(2, 13), n), axis=0) * 1.0


MATRICES: dict[str, Callable[[Random, int, int], Floats]] = {
    "Gaussian": lambda rng, m, n: rng.standard_normal((m, n)),
    "2 to 12 ones in each column": _few_in_each_column,
    "±1": lambda rng, m, n: rng.choice([-1.0, 1.0], (m, n)),
    "0 or 1": lambda rng, m, n: rng.choice([0.0, 1.0], (m, n)),
    "Gaussian, mostly zeros": lambda rng, m, n: rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.05),
    "uniform": lambda rng, m, n: rng.uniform(-1, 1, (m, n)),
    "correlated": lambda rng, m, n: rng.standard_normal((m, n)) @ scipy.linalg.toeplitz(0.9 ** np.arange(n)),
    "repeated rows": lambda rng, m, n: np.tile(rng.standard_normal((m // 4, n)), (4, 1)),
    "circulant": lambda rng, m, n: scipy.linalg.circulant(rng.standard_normal(m))[:, :n].copy(),
}


def signal_trials(name: str, count: int) -> Iterator[Trial]:
    """Every basis is tried, so most are the wrong one. Means are removed, but the offset's."""
    rng = np.random.default_rng([13, list(SIGNALS).index(name)])
    for index in range(count):
        x, noise = SIGNALS[name](rng), 10 ** rng.uniform(-1.5, 0) * ("comparator" in name)
        link = {
            "generator": str(rng.choice(["philox", "hadamard"])),
            "basis": _BASES[index % 4],
            "noise": noise,
        }
        yield draw_trial(
            rng, x - x.mean() * ("offset" not in name), int(rng.choice([1024, 2048, 4096])), **link
        )


def matrix_trials(name: str, count: int, m: int = 1024, n: int = 256) -> Iterator[Trial]:
    rng = np.random.default_rng([14, list(MATRICES).index(name)])
    for index in range(count):
        phi, basis = MATRICES[name](rng, m, n), make_basis(("identity", "dct")[index % 2], n)
        x = basis.synthesise(sparse_signal(rng, n, rng.integers(3, 30)))
        yield Trial(x, System(from_matrix(phi.copy()), basis), PackedSigns(pack(phi @ x), m))


def overstatements(trials: Iterator[Trial]) -> Floats:
    """The claim less the truth, in dB, or NaN where none is made."""
    solved = [(trial.x, trial.solve()) for trial in trials]
    return np.array([np.float64(r.diagnostics.estimated_snr_db) - snr_db(x, r.estimate) for x, r in solved])


def honesty() -> None:
    for title, names, trials in (
        ("signal", SIGNALS, signal_trials),
        ("1024 × 256 matrix", MATRICES, matrix_trials),
    ):
        found = {name: overstatements(trials(name, TRIALS)) for name in names}
        found["all"] = np.concatenate(list(found.values()))
        head = [title, "left out", "mean claim − truth, dB", f"over by more than {OVERSTATED_DB} dB"]
        print_table(head, [[name, *_summary(each)] for name, each in found.items()])


def _summary(excess: Floats) -> list[str]:
    mean = "" if np.isnan(excess).all() else f"{np.nanmean(excess):+.1f}"
    return [f"{np.isnan(excess).mean():.0%}", mean, f"{np.mean(excess > OVERSTATED_DB):.1%}"]
