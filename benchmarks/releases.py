"""Today's code beside the latest release, in one run. The two take turns, so that drift hits both alike."""

import json
import sys
import tempfile
from contextlib import ExitStack

import numpy as np

from benchmarks.clients import cpu_ms, running
from benchmarks.loads import LOADS
from benchmarks.report import print_table, timed
from tests.support.cluster import ONEBIT, Cluster, clean_environment
from tests.support.releases import RELEASES, TODAY, install
from tests.support.tools import run

_ROUNDS, _PACKAGES, _WARMING_FRAMES = 3, ("app", "core", "onebit", "worker"), 64
_DECODING_AGAIN = """
import json, time
import numpy as np
from core.simulation import sparse_signal
from core.theory import snr_db
from onebit import decode, measure

rng, rows = np.random.default_rng(0), []
matrix = rng.standard_normal((2000, 1000))
for _ in range(101):
    frame = measure(x := sparse_signal(rng, 1000, 10), matrix=matrix, remove_mean=False)
    began = time.perf_counter()
    estimate = decode(frame, matrix=matrix, sparsity=10).estimate
    rows.append([time.perf_counter() - began, snr_db(x, np.asarray(estimate))])
seconds, db = np.mean(rows[1:], axis=0)
print(json.dumps([1 / seconds, db]))
"""


def beside_the_release(names: tuple[str, ...] = tuple(LOADS)) -> None:
    """Both services stay up, so that the two sides of a round follow each other within seconds."""
    packages, rounds = (install(RELEASES[-1]), TODAY), {}
    with ExitStack() as stack:
        clusters = [
            stack.enter_context(running(workers=[2], environment=each.environment, rate_limit=1e6))
            for each in packages
        ]
        for name in names:
            for cluster in clusters:
                LOADS[name](cluster, _WARMING_FRAMES)
            rounds[name] = np.array([[_loaded(each, name) for each in clusters] for _ in range(_ROUNDS)])
    in_process = np.array([list(map(_decoding_again, packages)) for _ in range(_ROUNDS)])
    rows = []
    for name, figures in (rounds | {"in process, `decode` again on one's own matrix": in_process}).items():
        (then, then_db, *_), (now, now_db, *_) = np.median(figures, axis=0)
        ratio = np.median(figures[:, 1, 0] / figures[:, 0, 0])
        rows.append([name, round(then), round(now), f"{ratio:.2f}", f"{now_db - then_db:+.2f}"])
    print_table([f"frames a second, median of {_ROUNDS} rounds", RELEASES[-1], "today", "ratio", "dB"], rows)
    print_table(
        [f"ms of CPU for each frame, {RELEASES[-1]} → today", "API", "workers", "Redis"],
        (
            [name, *(f"{then:.2f} → {now:.2f}" for then, now in np.median(figures, axis=0).T[2:])]
            for name, figures in rounds.items()
        ),
    )


def _loaded(cluster: Cluster, name: str) -> list[float]:
    parts = cluster.api, cluster.workers[0], cluster.redis
    before, measured = np.array(list(map(cpu_ms, parts))), LOADS[name](cluster)
    return [measured.rate, measured.snr_db, *(list(map(cpu_ms, parts)) - before) / measured.frames]


def _decoding_again(package) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(package.python("-c", _DECODING_AGAIN, cwd=folder))


def first_demo() -> None:
    def seconds(package) -> float:
        with tempfile.TemporaryDirectory() as folder:
            command, cold = [*ONEBIT, "demo"], {"NUMBA_CACHE_DIR": folder, "MPLCONFIGDIR": folder}
            run(sys.executable, "-m", "compileall", "-q", *(package.site / name for name in _PACKAGES))
            return (
                timed(run, *command, cwd=folder, env=clean_environment() | package.environment | cold)[1]
                / 1000
            )

    then, now = np.median(
        [list(map(seconds, (install(RELEASES[-1]), TODAY))) for _ in range(_ROUNDS)], axis=0
    )
    print_table(
        ["with nothing compiled", RELEASES[-1], "today", "ratio"],
        [["seconds", then, now, f"{now / then:.2f}"]],
    )
