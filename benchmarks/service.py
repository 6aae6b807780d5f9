"""Work over HTTP, end to end. Every Redis here writes to disk before it answers."""

import json
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import httpx
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.clients import K, M, N, batch_of, cpu_ms, jobs_for, resident_mb, running, send_all, signal_of
from benchmarks.report import print_table, timed
from core.bases import Identity
from core.bits import PackedSigns, pack
from core.linear_maps import generate
from core.linear_maps.system import System
from core.simulation import Trial
from core.theory import snr_db
from tests.support.cluster import ROOT, Cluster, eventually, free_port
from tests.support.frames import results, solve
from tests.support.reference import dense_biht, signs_of

_WAITING, _CONNECTIONS, _FRAMES = "/v1/jobs?wait=60", 8, 3000
_ONE_BY_ONE, _WARMING = range(150), range(150, 160)


def single_jobs() -> None:
    """Every job has a new seed. The textbook service gets fewer, for it is slower."""
    rows, costs = [], []
    for processes in (2, 1):
        with running(workers=[processes]) as cluster:
            parts, seeds = (
                {"API": cluster.api, "workers": cluster.workers[0], "Redis": cluster.redis},
                range(200, 3200),
            )
            _round_trip_ms(cluster.url, "philox", _WARMING)
            before, stored = {name: cpu_ms(part) for name, part in parts.items()}, cluster.store.info()
            rows.append([f"onebit, {processes} solving", *_throughput(cluster.url, "philox", seeds)])
            spent = [f"{(cpu_ms(part) - before[name]) / len(seeds):.2f}" for name, part in parts.items()]
            grown = [
                (cluster.store.info()[key] - stored[key]) // len(seeds)
                for key in ("used_memory", "aof_current_size")
            ]
            costs.append([f"{processes} solving", *spent, *grown, resident_mb(cluster.api)[0]])
            rows[-1].append(_round_trip_ms(cluster.url, "philox", _ONE_BY_ONE))
    with running(workers=[]) as cluster:
        url = _start_textbook(cluster)
        _round_trip_ms(url, "numpy", _WARMING)
        rows.append(["textbook, 2 solving", *_throughput(url, "numpy", range(200, 500))])
        rows[-1].append(_round_trip_ms(url, "numpy", _ONE_BY_ONE))
    _, _, slow_rate, slow_trip = rows[-1]
    head = [
        "single jobs",
        "mean dB",
        "jobs a second",
        "median round trip, ms",
        "rate ÷ textbook",
        "textbook ÷ round trip",
    ]
    print_table(head, [[*row, row[2] / slow_rate, slow_trip / row[3]] for row in rows])
    print_table(
        ["for each job", "API ms", "worker ms", "Redis ms", "Redis bytes", "log bytes", "API process, MB"],
        costs,
    )


def _round_trip_ms(url: str, generator: str, seeds: range) -> float:
    return float(np.median([answer.ms for answer in send_all(url, _WAITING, jobs_for(seeds, generator), 1)]))


def _throughput(url: str, generator: str, seeds: range) -> tuple[float, float]:
    answers, took = timed(send_all, url, _WAITING, jobs_for(seeds, generator), _CONNECTIONS)
    estimates = (np.array(json.loads(answer.body)["result"]["estimate"]) for answer in answers)
    return float(np.mean(list(map(snr_db, map(signal_of, seeds), estimates)))), 1000 * len(seeds) / took


def _start_textbook(cluster: Cluster) -> str:
    port, python = free_port(), ["env", "OPENBLAS_NUM_THREADS=1", sys.executable, "-m"]
    cluster.run("celery", [*python, "celery", "-A", "benchmarks.textbook:celery", "worker", "-c", "2"], ROOT)
    cluster.run("uvicorn", [*python, "uvicorn", "benchmarks.textbook:api", "--port", str(port)], ROOT)
    eventually(lambda: httpx.get(f"http://127.0.0.1:{port}/docs").is_success)
    return f"http://127.0.0.1:{port}"


def one_batch() -> None:
    """Overhead is the CPU time of API, workers and Redis beyond what the same solves take by themselves."""
    request, signals, rows = batch_of(_FRAMES), [signal_of(index) for index in range(_FRAMES)], []
    for processes in (2, 1):
        with running(workers=[processes]) as cluster:
            parts = cluster.api, cluster.redis, *cluster.workers

            def upload_and_download(http=cluster.http) -> np.ndarray:
                return results(http, solve(http, request, "/v1/batches")["id"], format="npy")

            upload_and_download()
            before, redis_before, stored = (
                cpu_ms(*parts),
                cpu_ms(cluster.redis),
                cluster.store.info()["used_memory"],
            )
            runs = [timed(upload_and_download) for _ in range(5)]
            overhead = 1 - _solves_alone_ms(signals) / ((cpu_ms(*parts) - before) / len(runs))
            frames = len(runs) * _FRAMES
            redis = (
                f"{(cpu_ms(cluster.redis) - redis_before) / frames:.3f}",
                (cluster.store.info()["used_memory"] - stored) // frames,
            )
            accuracy, took = (
                np.mean(list(map(snr_db, signals, runs[0][0]))),
                np.median([ms for _, ms in runs]),
            )
            rows.append([f"onebit, {processes} solving", accuracy, took / 1000, f"{overhead:.0%}", *redis])
    with ProcessPoolExecutor(None, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_dense, signals[:4]))
        estimates, took = timed(lambda: list(pool.map(_dense, signals[: _FRAMES // 10])))
    accuracy, took = np.mean(list(map(snr_db, signals, estimates))), 10 * took
    rows.append(["dense NumPy, all cores, from a tenth of them", accuracy, took / 1000, "", "", ""])
    head = [
        f"{_FRAMES} frames",
        "mean dB",
        "seconds",
        "dense ÷ this",
        "overhead",
        "Redis ms a frame",
        "Redis bytes a frame",
    ]
    print_table(head, [[name, db, f"{s:.3g}", took / 1000 / s, *rest] for name, db, s, *rest in rows])


def _solves_alone_ms(signals: list[np.ndarray]) -> float:
    system = System(generate("philox", 0, M, N), Identity(N))
    trials = [Trial(x, system, PackedSigns(pack(system.phi.project(x)), M)) for x in signals]
    began = time.process_time()
    for trial in trials:
        trial.solve("biht", sparsity=K)
    return 1000 * (time.process_time() - began)


@cache
def _dense_matrix() -> np.ndarray:
    threadpool_limits(1)
    return generate("philox", 0, M, N).table.rows.astype(float)


def _dense(x: np.ndarray) -> np.ndarray:
    return dense_biht(phi := _dense_matrix(), signs_of(phi @ x), K)[0]
