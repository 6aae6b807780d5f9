import sys
from dataclasses import asdict
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from core.planner import plan
from tests.support.cluster import Process, eventually
from tests.support.frames import accept, as_batch, ended, job, npy, refusal, results, solve


def metrics(http):
    families = text_string_to_metric_families(http.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_readiness_and_metrics_follow_the_service_whichever_api_is_asked(start):
    cluster = start(workers=[])
    first, second = cluster.http, cluster.client(url=cluster.add_api()[1])
    assert refusal(first.get("/readyz"), 503)["code"] == "no_workers"
    ids = [accept(client, job()) for client in (first, second, second)]
    first.post(f"/v1/jobs/{ids[0]}/cancel")
    waiting = metrics(first)
    assert (waiting["onebit_queue_depth", "job"], waiting["onebit_workers",]) == (2, 0)
    assert waiting["onebit_oldest_queued_seconds",] > 0

    cluster.add_worker(2)
    second.post(f"/v1/jobs/{ids[0]}/retry")
    assert [ended(first, job_id)["status"] for job_id in ids] == ["succeeded"] * 3
    assert first.get("/readyz").status_code == 200
    expected = {
        ("onebit_queue_depth", "job"): 0,
        ("onebit_oldest_queued_seconds",): 0,
        ("onebit_worker_processes",): 2,
        ("onebit_ended_total", "job", "succeeded"): 3,
        ("onebit_ended_total", "job", "cancelled"): 1,
        ("onebit_retries_total", "request"): 1,
        ("onebit_solve_seconds_count",): 3,
    }
    for client in (first, second):
        assert expected.items() <= metrics(client).items()


def test_logs_are_json_and_tie_a_request_to_its_job(http, service):
    job_id = accept(http, job(), headers={"X-Request-Id": "trace-7"})
    http.get("/v1/jobs/%0A%1B[2Jforged")
    for process in (service.api, *service.workers):
        eventually(lambda process=process: any(line.get("job_id") == job_id for line in process.log_lines()))
    (line,) = (line for line in service.api.log_lines() if line.get("request_id") == "trace-7")
    assert (line["job_id"], line["status"]) == (job_id, 202)
    eventually(
        lambda: any(line.get("path") == "/v1/jobs/\n\x1b[2Jforged" for line in service.api.log_lines())
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_api_never_loads_numba(start, monkeypatch):
    monkeypatch.setattr(Process, "forks", False)
    http = (service := start()).http
    solve(http, job(basis="db4"))
    http.post("/v1/matrices", content=npy([[1, 2], [3, 4]]))
    http.get("/v1/plan?n=1000&sparsity=10&snr_db=30")
    results(http, solve(http, as_batch(job(basis="dct"), 2), "/v1/batches")["id"], format="npy")
    api, worker = (Path(f"/proc/{each.pid}/maps").read_text() for each in (service.api, service.workers[0]))
    assert "llvmlite" in worker
    assert "llvmlite" not in api


def test_the_planner_answers_over_http(http):
    query = {"n": 1000, "sparsity": 10, "snr_db": 28, "algorithm": "bayes", "flip_rate": 0.05}
    assert http.get("/v1/plan", params=query).json() == asdict(plan(*query.values()))
    refusal(http.get("/v1/plan", params=query | {"sparsity": 1001}), 422, "sparsity")
