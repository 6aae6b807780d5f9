"""A 202 is a promise. Every fault here is dealt to real processes."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

from onebit import measure
from tests.support.cluster import eventually, is_running
from tests.support.frames import (
    accept,
    as_batch,
    encode,
    ended,
    endless_job,
    job,
    reach,
    refusal,
    results,
    solve,
)
from tests.support.load import ACCIDENTS, FAULTS, Load
from tests.support.relay import Relay
from worker.settings import Settings
from worker.store.queue.leases import Leases

BATCHES = "/v1/batches"


@pytest.fixture
def cluster(start):
    return start(lease_seconds=2, drain_seconds=1)


def kill_holder(cluster, work_id, spared=None):
    holder = eventually(lambda: (pid := cluster.holder_of(work_id)) != spared and pid)
    os.kill(holder, signal.SIGKILL)
    return holder


def logged(cluster, job_id, opening):
    def find():
        lines = (line for worker in cluster.workers for line in worker.log_lines())
        return [
            line for line in lines if line.get("job_id") == job_id and line["message"].startswith(opening)
        ]

    return eventually(find)[0]


@pytest.mark.parametrize("fault", FAULTS)
def test_under_load_every_accepted_frame_ends_once_with_the_right_result(start, fault):
    cluster = start(workers=[2], lease_seconds=2)

    def ran_again():
        eventually(
            lambda: all(
                psutil.pid_exists(int(h.split(b"/")[1])) for h in cluster.store.hvals("onebit:holders")
            )
        )
        return (
            fault in ("api", "redis")
            or cluster.counter("retries:crash") + cluster.counter("retries:loss") > 0
        )

    with Load(cluster, seed=0) as load:
        load.wait_for_more(40)
        # A kill may land between two tasks, so it is dealt until one has been caught.
        for kills in range(1, 30):
            FAULTS[fault](cluster, np.random.default_rng(kills))
            load.wait_for_more(40)
            if kills >= 2 and ran_again():
                break
    audit = load.audit()
    assert audit.jobs >= 120
    assert audit.batch_frames > 0
    assert (audit.lost, audit.duplicated, audit.wrong) == (0, 0, 0)
    assert ran_again()


def test_under_load_no_accident_loses_a_frame(disk, start):
    cluster = start(data=disk, lease_seconds=2)
    with Load(cluster, seed=0) as load:
        for accident in ACCIDENTS.values():
            load.wait_for_more(20)
            accident(cluster, np.random.default_rng(0))
        load.wait_for_more(20)
    audit = load.audit()
    assert (audit.jobs >= 100, audit.lost, audit.duplicated, audit.wrong) == (True, 0, 0, 0)


@pytest.mark.parametrize("fault", ["pool process", "worker", "everything"])
def test_a_job_that_was_running_runs_again(cluster, fault):
    job_id = accept(cluster.http, endless_job())
    first = eventually(lambda: cluster.holder_of(job_id))
    FAULTS[fault](cluster, np.random.default_rng(0))
    eventually(lambda: cluster.holder_of(job_id) not in (None, first))
    assert reach(cluster.http, job_id, "running")["attempts"] == 2


@pytest.mark.parametrize("outage", ["down", "frozen"])
def test_without_redis_a_submit_gets_503_and_then_all_recovers_by_itself(cluster, outage):
    running = accept(cluster.http, endless_job())
    holder = eventually(lambda: cluster.holder_of(running))
    cluster.redis.kill() if outage == "down" else cluster.redis.popen.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(20) as pool:
        for answer in pool.map(lambda _: cluster.http.post("/v1/jobs", json=job()), range(40)):
            assert (refusal(answer, 503)["code"], answer.headers["retry-after"]) == ("redis_unavailable", "1")
    assert (cluster.http.get("/healthz").status_code, cluster.http.get("/readyz").status_code) == (200, 503)

    cluster.redis.start() if outage == "down" else cluster.redis.popen.send_signal(signal.SIGCONT)
    assert reach(cluster.http, running, "running")["attempts"] == 1
    assert eventually(lambda: cluster.holder_of(running)) == holder
    cluster.http.delete(f"/v1/jobs/{running}")
    assert solve(cluster.http, job())["status"] == "succeeded"


def test_connections_to_redis_that_fall_silent_are_replaced(start):
    cluster = start(workers=[])
    with Relay(urlsplit(cluster.redis_url).port) as relay:
        relayed = f"redis://127.0.0.1:{relay.port}/0"
        cluster.add_worker(redis_url=relayed)
        http = cluster.client(url=cluster.add_api(redis_url=relayed)[1])
        assert solve(http, job())["status"] == "succeeded"

        relay.forget()
        job_id = eventually(lambda: http.post("/v1/jobs", json=job()).json().get("id"))
        assert ended(http, job_id)["status"] == "succeeded"


def test_a_result_that_is_ready_while_redis_is_down_is_kept(start):
    cluster = start(time_limit_seconds=2)
    reach(cluster.http, job_id := accept(cluster.http, endless_job()), "running")
    cluster.redis.kill()
    eventually(lambda: "holding work" in cluster.workers[0].log.read_text())
    cluster.redis.start()
    done = ended(cluster.http, job_id)
    assert (done["error"]["code"], done["attempts"]) == ("time_limit", 1)


def test_a_full_redis_refuses_new_work_and_finishes_the_old(start):
    cluster = start(workers=[])
    cluster.store.config_set("maxmemory", cluster.store.info()["used_memory"] + (3 << 20))
    request, ids = as_batch(job(sparsity=None), 50), []
    while (answer := cluster.http.post(BATCHES, json=request)).status_code == 202 and len(ids) < 500:
        ids.append(answer.json()["id"])
    assert (refusal(answer, 503)["code"], answer.headers["retry-after"]) == ("storage_full", "10")

    cluster.store.config_set("maxmemory", 1000)  # far past full, as if something else had filled it
    cluster.add_worker()
    assert {ended(cluster.http, each, BATCHES)["counts"]["succeeded"] for each in ids} == {50}
    assert cluster.http.delete(f"{BATCHES}/{ids[0]}").status_code == 204
    cluster.store.config_set("maxmemory", 1 << 30)
    assert solve(cluster.http, job())["status"] == "succeeded"


def test_a_job_whose_message_was_never_published_is_found_without_a_flood(start):
    cluster = start(workers=[])
    ids = [accept(cluster.http, job(seed)) for seed in range(20)]
    assert cluster.store.llen("onebit:doorbell") == 1
    cluster.api.kill()
    cluster.store.delete("onebit:doorbell")
    cluster.api.start()
    cluster.add_worker()
    assert {ended(cluster.http, job_id)["attempts"] for job_id in ids} == {1}


def test_a_repeated_message_runs_nothing_twice(start):
    cluster = start(workers=[])
    job_id = accept(cluster.http, job())
    cluster.store.lpush("onebit:doorbell", *cluster.store.lrange("onebit:doorbell", 0, 0) * 5)
    cluster.add_worker(2)
    eventually(lambda: not cluster.store.exists("onebit:doorbell"))
    assert (ended(cluster.http, job_id)["attempts"], cluster.counter("frames:succeeded")) == (1, 1)


def test_a_job_that_outlasts_its_lease_runs_once(start):
    cluster, iterations, took_ms = start(workers=[1, 1], lease_seconds=2), 10_000, 1
    while took_ms < 5000:
        done = solve(cluster.http, endless_job(max_iterations=iterations))
        assert (done["status"], done["attempts"]) == ("succeeded", 1)
        took_ms = done["result"]["timing"]["solve_ms"]
        iterations = round(iterations * min(6000 / took_ms, 10))


def test_a_process_that_froze_and_lost_its_lease_gives_the_job_up(start):
    cluster = start(workers=[1, 1], lease_seconds=2)
    job_id = accept(cluster.http, endless_job())
    os.kill(frozen := eventually(lambda: cluster.holder_of(job_id)), signal.SIGSTOP)
    successor = eventually(lambda: (pid := cluster.holder_of(job_id)) != frozen and pid)
    os.kill(frozen, signal.SIGCONT)
    assert logged(cluster, job_id, "frames dropped")["pid"] == frozen
    assert solve(cluster.http, job())["status"] == "succeeded"
    assert (cluster.holder_of(job_id), reach(cluster.http, job_id, "running")["attempts"]) == (successor, 2)


def test_a_job_that_keeps_killing_its_process_fails_after_three_attempts_and_can_be_retried(cluster):
    job_id, holder = accept(cluster.http, endless_job()), None
    for _ in range(3):
        holder = kill_holder(cluster, job_id, holder)
    done = ended(cluster.http, job_id)
    assert (done["status"], done["attempts"], done["error"]["code"]) == ("failed", 3, "worker_crashed")
    assert cluster.http.post(f"/v1/jobs/{job_id}/retry").status_code == 202
    holder = kill_holder(cluster, job_id, holder)
    eventually(lambda: cluster.holder_of(job_id) not in (None, holder))


def test_in_a_batch_only_the_frame_that_kills_fails(cluster):
    request = as_batch(endless_job(), 64) | {"frames": [{"signs": job(1, m=2000, n=1000)["signs"]}] * 64}
    request["frames"][1] = {"signs": endless_job()["signs"]}
    request["max_iterations"] = 10**9
    batch_id, holder = accept(cluster.http, request, BATCHES), None
    for culprit in ("0000000:4", "0000001:1", "0000001:1"):
        task = f"{batch_id}:{culprit}"
        holder = kill_holder(cluster, task, holder)
    assert ended(cluster.http, batch_id, BATCHES)["counts"] == {
        "total": 64,
        "succeeded": 63,
        "failed": 1,
        "unreliable": 0,
    }
    assert results(cluster.http, batch_id, view="summary")[1]["error"]["code"] == "worker_crashed"


def test_outages_do_not_use_up_a_healthy_jobs_attempts(cluster):
    job_id, holder = accept(cluster.http, endless_job()), None
    for _ in range(4):
        holder = eventually(lambda last=holder: (pid := cluster.holder_of(job_id)) != last and pid)
        FAULTS["worker"](cluster, np.random.default_rng(0))
    eventually(lambda: cluster.holder_of(job_id) not in (None, holder))
    assert reach(cluster.http, job_id, "running")["attempts"] == 5


@pytest.mark.parametrize("ending", ["cancel", "delete", "time limit"])
def test_a_job_is_stopped_in_mid_solve_and_frees_its_worker(start, ending):
    cluster = start(time_limit_seconds=1 if ending == "time limit" else 300)
    path = f"/v1/jobs/{(job_id := accept(cluster.http, endless_job()))}"
    eventually(lambda: cluster.http.get(path).json()["attempts"])
    if ending == "time limit":
        assert ended(cluster.http, job_id)["error"]["code"] == "time_limit"
    else:
        cluster.http.post(f"{path}/cancel") if ending == "cancel" else cluster.http.delete(path)
        assert logged(cluster, job_id, "frames dropped")
    assert solve(cluster.http, job())["status"] == "succeeded"


@pytest.mark.parametrize("whole_group", [False, True])
def test_sigterm_hands_a_long_job_back(cluster, whole_group):
    reach(cluster.http, job_id := accept(cluster.http, endless_job()), "running")
    worker = cluster.workers[0]
    family = worker.family()
    (os.killpg if whole_group else os.kill)(worker.pid, signal.SIGTERM)
    assert worker.popen.wait(60) == 0
    assert cluster.http.get(f"/v1/jobs/{job_id}").json()["status"] == "queued"
    assert (cluster.counter("retries:crash"), cluster.http.get("/readyz").status_code) == (0, 503)
    assert logged(cluster, job_id, "frames handed back")
    eventually(lambda: not any(map(is_running, family)))


def test_sigterm_lets_a_short_job_end(start):
    cluster = start(time_limit_seconds=2, drain_seconds=60)
    reach(cluster.http, first := accept(cluster.http, endless_job()), "running")
    second = accept(cluster.http, job())
    assert cluster.workers[0].terminate() == 0
    assert [cluster.http.get(f"/v1/jobs/{each}").json()["status"] for each in (first, second)] == [
        "failed",
        "queued",
    ]


def test_sigterm_answers_those_who_wait_on_the_api(start):
    cluster = start(workers=[])
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(cluster.http.post, "/v1/jobs?wait=60", json=job())
        eventually(lambda: cluster.counter("backlog:job"))
        assert cluster.api.terminate() == 0
        assert waiting.result().status_code == 202


def test_a_crash_with_a_live_frame_and_a_batchs_in_hand_blames_neither(cluster):
    batch_id = accept(cluster.http, as_batch(endless_job(), 1), BATCHES)
    eventually(lambda: cluster.holder_of(batch_id))
    holder = kill_holder(cluster, job_id := accept(cluster.http, endless_job()))
    eventually(
        lambda: cluster.holder_of(job_id) not in (None, holder) and cluster.counter("retries:loss") == 2
    )
    assert cluster.counter("retries:crash") == 0


def test_a_large_result_crosses_a_slow_link_both_ways(start, tmp_path):
    cluster = start(data=tmp_path)
    cluster.relay.bytes_a_second = 10e6 / 8
    frame = measure(np.sin(np.arange(2**20) / 9000), 2**14, 1, generator="hadamard")
    done = solve(cluster.http, frame.to_json() | {"basis": "dct", "max_iterations": 2}, view="sparse")
    assert (done["status"], done["attempts"], cluster.counter("frames:succeeded")) == ("succeeded", 1, 1)


def test_a_frame_fails_once_its_whole_worker_has_been_lost_twenty_times(start):
    cluster = start(workers=[])
    job_id, leases = accept(cluster.http, job()), Leases(Settings(redis_url=cluster.redis_url))
    while task := leases.claim("gone/1", "anything"):
        leases.release("gone/1", task.name, "loss")
    done = ended(cluster.http, job_id)
    assert (done["error"]["code"], done["attempts"]) == ("worker_lost", 20)


def test_a_frame_that_outgrows_its_workers_memory_fails_alone(cluster):
    solve(cluster.http, job())
    for process in cluster.workers[0].family()[1:]:
        process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + (100 << 20),) * 2)
    large = {"signs": encode(bytes(1024)), "m": 8192, "n": 8192, "seed": 1, "generator": "numpy"}
    assert solve(cluster.http, large)["error"]["code"] == "out_of_memory"
    assert solve(cluster.http, job())["status"] == "succeeded"


def test_a_worker_whose_numpy_draws_other_numbers_fails_only_those_jobs(start, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import numpy as np\nnp.random.default_rng = lambda seed: np.random.Generator(np.random.SFC64(seed))"
    )
    http = start(environment={"PYTHONPATH": str(tmp_path)}).http
    assert solve(http, job(generator="numpy"))["error"]["code"] == "generator_changed"
    assert solve(http, job())["result"]["diagnostics"]["reliable"]
