"""A Redis server that someone else has set up."""

import re
import subprocess
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
import redis

from tests.support.cluster import ONEBIT, ROOT, Process, clean_environment, eventually, free_port
from tests.support.frames import as_batch, encode, job, npy, refusal, results, solve
from tests.support.tools import require, require_redis


@pytest.fixture(params=["redis-server", None])
def cluster(request, start):
    return start(workers=[], server=request.param and require(request.param))


def connect_as(cluster, url):
    worker = cluster.add_worker(redis_url=url)
    api, address = cluster.add_api(redis_url=url)
    return cluster.client(url=address), api, worker


def use_everything(http):
    matrix_id = http.post("/v1/matrices", content=npy(np.eye(512, 128))).json()["id"]
    device = http.post("/v1/devices", json={"name": "d", "settings": {"matrix_id": matrix_id}}).json()
    headers = {"Authorization": f"Bearer {device['token']}", "Idempotency-Key": "1"}
    done = http.post(f"/v1/devices/{device['id']}/frames?wait=60", content=bytes(64), headers=headers).json()
    assert done["status"] == "succeeded"
    assert http.get(f"/v1/devices/{device['id']}/recording").json()["length"] == 128
    assert len(results(http, solve(http, as_batch(job(), 3), "/v1/batches")["id"])) == 3
    assert http.post(f"/v1/jobs/{done['id']}/retry").status_code == 409
    for collection in ("jobs", "batches", "devices", "matrices"):
        for item in http.get(f"/v1/{collection}").json()["items"]:
            assert http.delete(f"/v1/{collection}/{item['id']}").status_code == 204
    assert http.get("/metrics").is_success
    return http.get("/v1/status").json()


def test_settings_that_void_the_promise_are_named_in_the_log_and_the_status(cluster):
    assert cluster.http.get("/v1/status").json()["warnings"] == []
    unsafe = {
        "appendonly": "no",
        "appendfsync": "everysec",
        "maxmemory-policy": "allkeys-lru",
        "maxmemory": 0,
    }
    for name, value in unsafe.items():
        cluster.store.config_set(name, value)
    http, *processes = connect_as(cluster, cluster.redis_url)
    warnings = [each["message"] for each in http.get("/v1/status").json()["warnings"]]
    assert [name in message for name, message in zip(unsafe, warnings, strict=True)] == [True] * 4
    for process in processes:
        eventually(lambda log=process.log_lines: set(warnings) <= {line["message"] for line in log()})


def test_the_documented_acl_is_enough(cluster):
    (rule,) = re.findall(r"^ACL SETUSER (.*?)\n```", (ROOT / "docs/deployment.md").read_text(), re.M | re.S)
    cluster.store.execute_command("ACL", "SETUSER", *rule.split())
    http, *_ = connect_as(cluster, cluster.redis_url.replace("//", "//onebit:PASSWORD@"))
    assert use_everything(http)["warnings"] == []
    assert [entry for entry in cluster.store.acl_log() if "client|" not in str(entry["object"])] == []


def test_an_acl_without_dangerous_commands_works_and_says_what_is_unchecked(cluster):
    cluster.store.execute_command(
        "ACL", "SETUSER", "own", "on", ">secret", "~*", "&*", "+@all", "-@dangerous"
    )
    http, *_ = connect_as(cluster, cluster.redis_url.replace("//", "//own:secret@"))
    assert [each["code"] for each in use_everything(http)["warnings"]] == ["redis_unchecked"]
    cluster.store.config_set("maxmemory", 1000)
    assert refusal(http.post("/v1/jobs", json=job()), 503)["code"] == "storage_full"
    cluster.store.config_set("maxmemory", 0)
    for command in ("-zadd", "-evalsha"):
        cluster.store.execute_command("ACL", "SETUSER", "own", command)
        assert "ACL" in refusal(http.post("/v1/jobs", json=job()), 503)["detail"]


def test_options_in_the_url_mean_the_same_to_the_api_and_the_worker(start):
    cluster = start(workers=[])
    options = (
        "db=2&socket_keepalive=true&client_name=pump&socket_timeout=5&protocol=3&health_check_interval=9"
    )
    http, *_ = connect_as(cluster, f"{cluster.redis_url.removesuffix('/0')}?{options}")
    assert solve(http, job())["status"] == "succeeded"
    named = [client for client in cluster.store.client_list() if client["name"] == "pump"]
    assert {client["db"] for client in named} == {"2"}
    assert {"subscribe", "ping"} & {client["cmd"] for client in named}
    eventually(lambda: ("pump", "brpop") in [(c["name"], c["cmd"]) for c in cluster.store.client_list()])


@pytest.mark.parametrize("role", ["api", "worker"])
@pytest.mark.parametrize(("query", "words"), [("dbs=2", "'dbs'"), ("db=two", "'db'")])
def test_a_mistake_in_the_url_is_named_without_its_password(role, query, words):
    environment = clean_environment(redis_url=f"redis://:secret@127.0.0.1:{free_port()}?{query}")
    done = subprocess.run([*ONEBIT, role], env=environment, capture_output=True, text=True, timeout=60)
    assert (done.returncode, words in done.stderr, "secret" in done.stderr) == (1, True, False)


def test_a_replica_that_has_lost_its_primary_is_an_outage(cluster):
    cluster.add_worker()
    job_id = solve(cluster.http, job())["id"]
    cluster.store.config_set("replica-serve-stale-data", "no")
    cluster.store.replicaof("127.0.0.1", free_port())
    for answer in (
        cluster.http.get(f"/v1/jobs/{job_id}"),
        cluster.http.get("/v1/jobs"),
        cluster.http.post("/v1/jobs", json=job()),
    ):
        assert refusal(answer, 503)["code"] == "redis_unavailable"
    cluster.store.replicaof("no", "one")
    assert solve(cluster.http, job())["status"] == "succeeded"


@pytest.mark.server
@pytest.mark.parametrize("kind", ["older than version 7", "in cluster mode"])
def test_a_redis_that_cannot_serve_is_named_in_every_answer(tmp_path, kind):
    port, api_port, is_cluster = free_port(), free_port(), "cluster" in kind
    server = (
        [require("redis-server"), "--cluster-enabled", "yes", "--cluster-port", str(free_port())]
        if is_cluster
        else [require_redis("6.2")]
    )
    environment = clean_environment(redis_url=f"redis://127.0.0.1:{port}", warm_up=False)
    with ExitStack() as cleanup:
        for command in (
            [*server, "--bind", "127.0.0.1", "--port", str(port)],
            [*ONEBIT, "api", "--port", str(api_port)],
        ):
            cleanup.callback(Process(command, environment, tmp_path / "log", tmp_path).kill)
        store = cleanup.enter_context(redis.Redis("127.0.0.1", port))
        http = cleanup.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{api_port}", timeout=60))

        def check_the_answers():
            paths = "/readyz", "/v1/status", "/v1/jobs", "/v1/devices", "/metrics"
            for answer in (http.post("/v1/jobs", json=job()), *map(http.get, paths)):
                assert refusal(answer, 503)["detail"].startswith(f"Redis is {kind}")

        eventually(lambda: store.ping() and http.get("/healthz"))
        check_the_answers()
        if is_cluster:  # so far it has served no slots
            store.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
            eventually(lambda: store.cluster("info")["cluster_state"] == "ok")
            check_the_answers()
        else:
            command = [*ONEBIT, "serve", "--port", "0", "--workers", "1"]
            done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, timeout=120)
            assert (done.returncode, f"Error: Redis is {kind}".encode() in done.stderr) == (1, True)
        assert store.dbsize() == 0


def test_what_can_never_fit_is_too_large_and_a_matrix_takes_what_it_is_charged(cluster):
    before = cluster.store.info()["used_memory"]
    cluster.http.post("/v1/matrices", content=npy(np.ones((2048, 2048))))
    charged = cluster.http.get("/v1/status").json()["stored_bytes"]
    assert charged < eventually(
        lambda: (used := cluster.store.info()["used_memory"] - before) < 1.12 * charged and used
    )

    cluster.store.config_set("maxmemory", 50 << 20)
    long = {"signs": encode(bytes(256)), "m": 2048, "n": 2**20, "seed": 1, "generator": "hadamard"}
    assert "maxmemory" in refusal(cluster.http.post("/v1/batches", json=as_batch(long, 9)), 413)["detail"]
    refusal(cluster.http.post("/v1/matrices", content=npy(np.ones((4096, 2048), bool))), 413)
