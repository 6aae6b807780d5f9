import gzip
import io
import sys

import numpy as np
import psutil
import pytest

from tests.support.cluster import Cluster
from tests.support.frames import accept, as_batch, job, npy, refusal, solve

MIB = 1 << 20


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """An API that cannot grow by more than 200 MiB, and would crash on a limit that was checked too late."""
    if sys.platform != "linux":
        pytest.skip("only Linux can cap another process's memory")
    with Cluster(tmp_path_factory.mktemp("capped"), workers=[], max_matrix_bytes="32MiB") as cluster:
        api = psutil.Process(cluster.api.pid)
        api.rlimit(psutil.RLIMIT_DATA, (api.memory_info().data + 200 * MIB,) * 2)
        yield cluster.http
        accept(cluster.http, job())


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"n": 2**20 + 1, "generator": "hadamard"}, "n"),
        ({"m": 2**22 + 1, "generator": "hadamard"}, "m"),
        ({"m": 2**14 + 1, "n": 2**14}, "m"),
        ({"m": 2**13 + 1, "n": 2**13, "generator": "numpy"}, "m"),
    ],
)
def test_a_problem_past_the_limits_is_refused(capped, change, field):
    refusal(capped.post("/v1/jobs", json=job() | change), 413, field)


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/batches", "/v1/matrices"])
def test_a_large_body_is_refused_however_it_is_sent(capped, path):
    refusal(capped.post(path, content=bytes(33 * MIB)), 413)
    refusal(capped.post(path, content=(bytes(MIB) for _ in range(300))), 413)
    refusal(
        capped.post(path, content=gzip.compress(bytes(8 * MIB)) * 500, headers={"Content-Encoding": "gzip"}),
        413,
    )


@pytest.mark.parametrize("item", [b"{},", b"[],", b"1.5,", b'"ab",'])
def test_a_body_that_would_swell_when_parsed_is_refused(capped, item):
    refusal(
        capped.post("/v1/batches", content=b'{"frames": [' + item * (15 * MIB // len(item)) + b"0]}"), 413
    )


def test_a_batch_of_too_many_frames_is_refused(capped):
    refusal(capped.post("/v1/batches", json=as_batch(job(), 10_001)), 413, "frames")


def test_a_npy_header_that_lies_allocates_nothing(capped):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (2**20, 2**20)}
    )
    assert (
        "promises"
        in refusal(capped.post("/v1/matrices", content=header.getvalue() + bytes(64)), 422)["detail"]
    )
    refusal(capped.post("/v1/matrices", content=npy(np.ones((1, 2**20 + 1), bool))), 413)


def test_a_full_queue_refuses_work_of_its_own_kind_until_it_has_room(start):
    http = start(workers=[], max_queued_frames=3).http
    accept(http, as_batch(job(), 3), "/v1/batches")
    assert refusal(http.post("/v1/batches", json=as_batch(job(), 1)), 503)["code"] == "queue_full"
    ids = [accept(http, job()) for _ in range(3)]
    assert refusal(answer := http.post("/v1/jobs", json=job()), 503)["code"] == "queue_full"
    assert int(answer.headers["retry-after"]) > 0
    http.post(f"/v1/jobs/{ids[0]}/cancel")
    accept(http, job())


def test_each_key_has_a_quota_that_deleting_gives_back_whole(start):
    cluster = start(api_keys="a,b", quota_bytes="20KiB")
    busy, ids = cluster.client("a"), []
    while (answer := busy.post("/v1/jobs?wait=60", json=job())).status_code == 200 and len(ids) < 99:
        ids.append(answer.json()["id"])
    assert (refusal(answer, 429)["code"], "retry-after" in answer.headers) == ("quota_exceeded", True)
    solve(cluster.client("b"), job())
    refusal(busy.post("/v1/matrices", content=npy(np.ones((100, 100)))), 413)
    for job_id in ids:
        busy.delete(f"/v1/jobs/{job_id}")
    assert busy.get("/v1/status").json()["stored_bytes"] == 0


def test_each_key_has_a_rate_limit(start):
    cluster = start(workers=[], api_keys="a,b", rate_limit=0.01)
    hasty = cluster.client("a")
    accept(hasty, job())
    assert refusal(answer := hasty.post("/v1/jobs", json=job()), 429)["code"] == "rate_limited"
    assert 0 < int(answer.headers["retry-after"]) <= 100
    accept(cluster.client("b"), job())


def test_a_form_whose_fields_would_swell_together_is_refused(capped):
    body, kind = "&".join(["metadata=[" + "[]," * 200_000 + "0]"] * 23), "application/x-www-form-urlencoded"
    refusal(capped.post("/v1/batches", content=body, headers={"Content-Type": kind}), 413)
