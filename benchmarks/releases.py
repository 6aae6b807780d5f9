"""Today's code beside the latest release, in one run. The two take turns, so that drift hits both alike."""

import json
import tempfile

import numpy as np
import pywt.data

from benchmarks.clients import batch_of, jobs_for, running, send_all
from benchmarks.report import print_table, timed
from onebit import measure_all
from onebit.library.batches import batch_request
from tests.support.frames import results, solve
from tests.support.releases import RELEASES, TODAY, install

_ROUNDS = 3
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


def _solves(package) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(package.python("-c", _SOLVES, cwd=folder))


def _over_http(package) -> dict[str, float]:
    ecgs = [np.roll(pywt.data.ecg(), shift) for shift in range(400)]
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
        for name, request in batches.items():
            rows, took = timed(
                lambda r=request: results(
                    cluster.http, solve(cluster.http, r, "/v1/batches")["id"], format="npy"
                )
            )
            rates[name] = 1000 * len(rows) / took
    return rates
