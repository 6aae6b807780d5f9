"""What one caller's backlog or bulk does to another's small request."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.clients import batch_of, running
from benchmarks.report import print_table, timed
from tests.support.frames import accept, as_batch, encode, endless_job, job, npy, solve

_BATCHES, _TRIES, _AT_ONCE = "/v1/batches", 15, 40


def _noise(m: int, n: int, **settings: object) -> dict[str, object]:
    return {"signs": encode(np.random.default_rng(0).bytes(m // 8)), "m": m, "n": n, "seed": 1} | settings


def small_callers() -> None:
    backlogs = {
        "none": [],
        "10,000 `bayes` frames in each of 3 batches": [batch_of(10_000) | {"sparsity": None}] * 3,
        "2,000 single jobs": [endless_job(max_iterations=2000)] * 2000,
        "20 endless jobs": [endless_job()] * 20,
        "a batch of endless frames": [as_batch(endless_job(), 100)],
        "20 frames under a wrong seed, n = 16,384": [_noise(16384, 16384, basis="dct")] * 20,
        "20 frames of n = 2^20": [_noise(2**20, 2**20, generator="hadamard", basis="dct")] * 20,
        "20 `numpy` frames at the size limit": [
            _noise(8192, 8192, generator="numpy", seed=s) for s in range(20)
        ],
    }
    rows = []
    for name, requests in backlogs.items():
        with running(workers=[2], api_keys="busy,small") as cluster:
            busy, small = cluster.client("busy"), cluster.client("small")
            for request in requests:
                accept(busy, request, _BATCHES if "frames" in request else "/v1/jobs")
            waits = []
            for _ in range(_TRIES):
                time.sleep(0.13)
                waits.append(
                    [timed(solve, small, job())[1], timed(solve, small, as_batch(job(), 10), _BATCHES)[1]]
                )
            status = busy.get("/v1/status").json()
            left = status["queued_job_frames"] + status["queued_batch_frames"]
        figures = np.stack([np.median(waits, axis=0), np.max(waits, axis=0)], axis=1).ravel()
        rows.append([name, *(f"{each:.0f}" for each in figures), left])
    head = [
        "another key's backlog",
        "a job, median ms",
        "worst",
        "a batch of 10, median ms",
        "worst",
        "frames left",
    ]
    print_table(head, rows)


def large_requests() -> None:
    longest = _noise(2048, 2**20, generator="hadamard")
    supported = longest | {"known_support": list(range(2**20))}
    rows = []
    with running() as cluster:
        result = solve(cluster.http, longest | {"norm": 1, "max_iterations": 2}, view="summary")["id"]
        batch = solve(cluster.http, as_batch(longest | {"max_iterations": 2}, 2), _BATCHES)["id"]
        cluster.workers[0].terminate()
        for name, path, body in (
            ("read a result of n = 2^20", f"/v1/jobs/{result}", None),
            ("stream a batch of such results", f"{_BATCHES}/{batch}/results", None),
            ("send a `known_support` of 2^20, and wait", "/v1/jobs?wait=5", json.dumps(supported)),
            ("list 500 such jobs", "/v1/jobs?limit=500", None),
            (
                "send a batch of 14 MB, and wait",
                f"{_BATCHES}?wait=5",
                json.dumps(as_batch(job(m=8192), 10_000)),
            ),
            ("send a matrix of 64 MB", "/v1/matrices", npy(np.ones((4096, 2048)))),
        ):
            rows.append([name, *_crowd(cluster, path, body.encode() if isinstance(body, str) else body)])
    print_table([f"{_AT_ONCE} at once", "answers", "peak MB of the API", "longest small request, ms"], rows)


def _crowd(cluster, path: str, body: bytes | None) -> list[object]:
    def call(_: int) -> int:
        with cluster.http.stream("POST" if body else "GET", path, content=body) as answer:
            sum(map(len, answer.iter_raw()))
            return answer.status_code

    Path(f"/proc/{cluster.api.pid}/clear_refs").write_text("5")  # starts the peak afresh
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        calls, waits, small = [pool.submit(call, each) for each in range(_AT_ONCE)], [], cluster.client()
        while not all(each.done() for each in calls):
            waits.append(timed(small.get, "/v1/devices")[1])
            time.sleep(0.02)
    peak = (
        int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{cluster.api.pid}/status").read_text())[1])
        * 1024
        // 10**6
    )
    return [", ".join(sorted({str(each.result()) for each in calls})), peak, f"{max(waits):.0f}"]
