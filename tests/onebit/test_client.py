import math
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import httpx
import numpy as np
import pytest

from core.simulation import sparse_signal
from onebit import (
    Client,
    Frame,
    JobFailedError,
    RequestError,
    UnreachableError,
    WaitTimeoutError,
    measure,
    measure_all,
)
from onebit.library import transport
from tests.support.cluster import eventually, free_port
from tests.support.frames import refusal

X = 5 * sparse_signal(np.random.default_rng(0), 100, 3)
FRAME = measure(X, 800, 1, remove_mean=False)


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


def test_arrays_go_in_and_come_out(client):
    result = client.solve(FRAME, sparsity=np.int64(3))
    assert result.signal == pytest.approx(X, abs=0.1)
    assert np.array_equal(result.support, np.flatnonzero(X))
    assert (result.diagnostics.reliable, result.warnings) == (True, [])
    assert np.array_equal(client.result(client.submit(FRAME, sparsity=3).id).estimate, result.estimate)


def test_your_own_matrix_and_a_device(client):
    phi = np.random.default_rng(0).standard_normal((800, 100))
    matrix = client.upload_matrix(phi)
    assert client.solve(
        measure(X, matrix=phi, remove_mean=False), matrix_id=matrix.id
    ).signal == pytest.approx(X, abs=0.1)
    device = client.register_device("pump", matrix_id=matrix.id)
    assert device.token.startswith("obd_")
    assert device.token not in repr(device)


def test_errors_are_exceptions(client):
    with pytest.raises(RequestError, match="did you mean sparsity") as refused:
        client.solve(FRAME, sparcity=3)
    assert (refused.value.status, refused.value.code) == (422, "unknown_field")
    with pytest.raises(WaitTimeoutError) as late:
        client.solve(
            Frame(np.random.default_rng(0).bytes(250), 2000, 1000, 1),
            sparsity=10,
            max_iterations=10**9,
            timeout=0.1,
        )
    client.cancel(late.value.work_id)
    with pytest.raises(JobFailedError, match="cancelled"):
        client.result(late.value.work_id)
    with (
        Client(f"127.0.0.1:{free_port()}", patience=0) as nobody,
        pytest.raises(UnreachableError, match="No answer"),
    ):
        nobody.solve(FRAME)


def test_a_batch_too_large_for_one_request_is_split(client):
    signals = np.tile(np.eye(8), (1251, 1))
    frames = measure_all(signals, 64, 1, remove_mean=False)
    frames[10_001] = replace(frames[10_001], signs=b"", label="a\u2028b")
    found = client.solve_batch(frames, sparsity=1)
    assert list(found.errors) == [10_001]
    assert np.array_equal(np.delete(found.signals, 10_001, 0), np.delete(signals, 10_001, 0))


def test_it_keeps_to_a_service_with_lower_limits_and_honours_retry_after(start, monkeypatch):
    cluster, pauses, sleep = start(max_batch_frames=4, rate_limit=1), [], transport.time.sleep
    monkeypatch.setattr(transport.time, "sleep", lambda seconds: (pauses.append(seconds), sleep(seconds)))
    with Client(cluster.url) as client:
        batches = client.submit_batch([FRAME] * 9)
    assert [batch.counts["total"] for batch in batches] == [4, 2, 3]
    assert min(pauses) >= 1


def test_a_request_whose_answer_is_lost_makes_one_job(start):
    cluster = start(workers=[])
    with Client(cluster.url, patience=240) as client, ThreadPoolExecutor() as pool:
        solving = pool.submit(client.solve, FRAME)
        eventually(lambda: cluster.counter("sequence"))
        cluster.api.terminate(signal.SIGKILL)
        cluster.api.start()
        cluster.add_worker()
        assert solving.result().signal == pytest.approx(X, abs=0.1)
    assert len(httpx.get(f"{cluster.url}/v1/jobs").json()["items"]) == 1


def test_a_refusal_part_way_through_a_batch_names_what_was_accepted(start):
    cluster = start(workers=[], max_queued_frames=5)
    with Client(cluster.url, patience=0) as client:
        with pytest.raises(RequestError, match="queue holds its limit") as refused:
            client.submit_batch([FRAME] * 8)
        (batch_id,) = refused.value.accepted
        assert client.batch(batch_id).counts["total"] == 4
        assert client.cancel_batch(batch_id).status == "cancelled"


def test_it_waits_for_room_in_the_quota(start, monkeypatch):
    cluster = start(workers=[], quota_bytes="4KiB")
    with Client(cluster.url) as client:
        first = client.submit(FRAME, sparsity=3)
        with monkeypatch.context() as patch:
            patch.setattr(transport.time, "sleep", lambda _: cluster.http.delete(f"/v1/jobs/{first.id}"))
            assert client.submit(FRAME, sparsity=3).status == "queued"
    refusal(cluster.http.get(f"/v1/jobs/{first.id}"), 404)


@pytest.mark.parametrize("part", ["api", "redis"])
@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
def test_a_timeout_holds_in_an_outage_however_patient_the_client(start, part, number):
    cluster = start(workers=[])
    with Client(cluster.url, patience=math.inf) as client:
        job_id = client.submit(FRAME).id
        getattr(cluster, part).popen.send_signal(number)
        with pytest.raises(WaitTimeoutError):
            client.solve(FRAME, timeout=0.2)
        with pytest.raises(WaitTimeoutError) as late:
            client.result(job_id, timeout=0.2)
    assert late.value.work_id == job_id
