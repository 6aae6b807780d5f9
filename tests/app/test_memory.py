"""Requests at the limits, many at once, and the most memory that the API then took."""

import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tests.support.frames import accept, as_batch, encode, job, solve

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
LONGEST = {"signs": encode(bytes(256)), "m": 2048, "n": 2**20, "seed": 1, "generator": "hadamard"}
AT_ONCE = 16


def peak_mb(cluster):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{cluster.api.pid}/status").read_text())[1]) / 1000


def at_once(cluster, method, path, body=None):
    def call(_):
        with cluster.http.stream(method, path, content=body) as answer:
            return answer.status_code, sum(map(len, answer.iter_raw()))

    with ThreadPoolExecutor(AT_ONCE) as pool:
        return list(pool.map(call, range(AT_ONCE)))


def test_the_largest_frame_is_solved_and_read_by_many(start):
    cluster = start()
    largest = LONGEST | {"signs": encode(np.random.default_rng(0).bytes(2**19)), "m": 2**22, "norm": 1}
    done = solve(cluster.http, largest | {"max_iterations": 1, "basis": "dct"}, view="summary")
    ((status, size),) = set(at_once(cluster, "GET", f"/v1/jobs/{done['id']}"))
    assert (status, size > 40e6, peak_mb(cluster) < 500) == (200, True, True)


def test_large_requests_that_wait_and_their_list(start):
    cluster = start(workers=[])
    body = json.dumps(LONGEST | {"known_support": list(range(2**19))}).encode()
    assert {status for status, _ in at_once(cluster, "POST", "/v1/jobs?wait=2", body)} == {202}
    assert {status for status, _ in at_once(cluster, "GET", "/v1/jobs?limit=500")} == {200}
    seen, query = [], {"limit": 500}
    while query.get("cursor", True):
        page = cluster.http.get("/v1/jobs", params=query).json()
        seen, query["cursor"] = seen + [item["id"] for item in page["items"]], page["next_cursor"]
    assert (len(set(seen)), peak_mb(cluster) < 500) == (AT_ONCE, True)


def test_a_body_and_a_batch_of_exactly_the_limits_are_taken(start):
    cluster = start(workers=[])
    body = json.dumps(as_batch(job(m=8192), 10_000)).encode().ljust(16 << 20)
    assert {status for status, _ in at_once(cluster, "POST", "/v1/batches", body)} == {202}
    assert (cluster.http.post("/v1/batches", content=body + b" ").status_code, peak_mb(cluster) < 500) == (
        413,
        True,
    )
    for generator, size in (("philox", 2**14), ("numpy", 2**13)):
        accept(
            cluster.http,
            {"signs": encode(bytes(size // 8)), "m": size, "n": size, "seed": 1, "generator": generator},
        )
