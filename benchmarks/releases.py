"""Today's code beside the latest release, in one run. The two take turns, so that drift hits both alike."""

import json
import sys
import tempfile

import numpy as np
import pywt.data

from benchmarks.clients import batch_of, jobs_for, running, send_all
from benchmarks.report import print_table, timed
from onebit import measure_all
from onebit.library.batches import batch_request
from tests.support.cluster import ONEBIT, clean_environment
from tests.support.frames import results, solve
from tests.support.releases import RELEASES, TODAY, install
from tests.support.tools import run

_ROUNDS, _PACKAGES = 3, ("app", "core", "onebit", "worker")
_SOLVES = """
import json, time
import numpy as np, pywt.data
from threadpoolctl import threadpool_limits
from core.simulation import draw_trial, sparse_signal
from worker.warmup import warm_up

threadpool_limits(1)
warm_up()
ecg, found = pywt.data.ecg() - pywt.data.ecg().mean(), {}
for name, m, link, options in (
    ("biht, m = 2000", 2000, {}, {"algorithm": "biht", "sparsity": 10}),
    ("bayes, m = 500", 500, {}, {}),
    ("bayes, m = 1000", 1000, {}, {}),
    ("bayes, m = 1000, 5% flipped", 1000, {"flips": 0.05}, {}),
    ("bayes, ECG", 2048, {"generator": "hadamard", "basis": "sym8"}, {}),
):
    rng, rows = np.random.default_rng(m), []
    for _ in range(200):
        trial = draw_trial(rng, ecg if "ECG" in name else sparse_signal(rng, 1000, 10), m, **link)
        began = time.perf_counter()
        rows.append([trial.snr_db(**options), 1000 * (time.perf_counter() - began)])
    found[f"{name}: mean dB"], found[f"{name}: median ms"] = np.mean(rows, 0)[0], np.median(rows, 0)[1]
    found[f"{name}: mean ms"] = np.mean(rows, 0)[1]
print(json.dumps(found))
"""


def beside_the_release() -> None:
    packages = install(RELEASES[-1]), TODAY
    rounds = [[_solves(package) | _over_http(package) for package in packages] for _ in range(_ROUNDS)]
    rows = []
    for name in rounds[0][0]:
        then, now = np.median([[figures[name] for figures in pair] for pair in rounds], axis=0)
        rows.append([name, f"{then:.4g}", f"{now:.4g}", f"{now / then:.2f}"])
    print_table([f"median of {_ROUNDS} rounds", RELEASES[-1], "today", "ratio"], rows)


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


def _solves(package) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(package.python("-c", _SOLVES, cwd=folder))


def _over_http(package) -> dict[str, float]:
    ecgs = [np.roll(pywt.data.ecg(), shift) for shift in range(1000)]
    batches = {
        "biht frames a second, in a batch": batch_of(3000),
        "ECG frames a second, in a batch": batch_request(
            measure_all(ecgs, 2048, 1, generator="hadamard"), basis="sym8"
        ),
    }
    with running(workers=[2], environment=package.environment) as cluster:
        send_all(cluster.url, "/v1/jobs?wait=60", jobs_for(range(50)), 8)
        answers, took = timed(send_all, cluster.url, "/v1/jobs?wait=60", jobs_for(range(50, 1550)), 8)
        rates = {"single jobs a second": 1000 * len(answers) / took}
        solves = [json.loads(answer.body)["result"]["timing"]["solve_ms"] for answer in answers]
        rates["their median `solve_ms`"] = float(np.median(solves))
        for name, request in batches.items():
            rows, took = timed(
                lambda r=request: results(
                    cluster.http, solve(cluster.http, r, "/v1/batches")["id"], format="npy"
                )
            )
            rates[name] = 1000 * len(rows) / took
    return rates
