import subprocess

import numpy as np
import pytest

from core.errors import InvalidInputError
from tests.support.cluster import ONEBIT, Cluster, clean_environment
from tests.support.frames import accept, as_batch, job, npy, refusal, solve, without
from worker.settings import load_settings

ALICE, BOB = "alice-5f1c09d2e7", "bob-77ab31c6f0"


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("keyed"), api_keys=f"{ALICE}, {BOB}", log_level="DEBUG") as cluster:
        yield cluster


def test_keys_guard_every_route_but_the_open_ones(keyed):
    routes = [
        (m, path) for path, each in keyed.http.get("/openapi.json").json()["paths"].items() for m in each
    ]
    guarded = [(method, path) for method, path in routes if path not in ("/healthz", "/readyz")]
    assert len(guarded) > 20
    for client in (keyed.http, keyed.client(ALICE[:-1]), keyed.client("obd_made_up")):
        for method, path in guarded:
            refusal(answer := client.request(method, path), 401)
            assert answer.headers["www-authenticate"] == "Bearer"
    for path in ("/healthz", "/readyz", "/docs", "/", "/console/main.js"):
        assert keyed.http.get(path).status_code == 200


def test_what_one_key_stored_is_a_404_to_another(keyed):
    alice, bob = keyed.client(ALICE), keyed.client(BOB)
    matrix_id = alice.post("/v1/matrices", content=npy(np.eye(512, 128))).json()["id"]
    device_id = alice.post("/v1/devices", json={"name": "d", "settings": without(job(), "signs")}).json()[
        "id"
    ]
    owned = {
        f"/v1/jobs/{solve(alice, job())['id']}": ["POST /cancel", "POST /retry"],
        f"/v1/batches/{accept(alice, as_batch(job(), 2), '/v1/batches')}": ["POST /cancel", "GET /results"],
        f"/v1/matrices/{matrix_id}": [],
        f"/v1/devices/{device_id}": ["POST /token", "DELETE /token"],
    }
    for path, extras in owned.items():
        for method, suffix in (route.split(" ") for route in ("GET ", "DELETE ", *extras)):
            refusal(bob.request(method, path + suffix), 404)
        collection, _, item_id = path.rpartition("/")
        assert item_id not in bob.get(collection).text
        assert alice.get(path).status_code == 200
    refusal(
        bob.post("/v1/jobs", json=without(job(), "seed", "generator") | {"matrix_id": matrix_id}),
        422,
        "matrix_id",
    )


def test_idempotency_keys_belong_to_a_caller_and_a_route(keyed):
    alice, bob, key = keyed.client(ALICE), keyed.client(BOB), {"Idempotency-Key": "same"}
    ids = accept(alice, job(), headers=key), accept(bob, job(), headers=key)
    assert len({*ids, accept(alice, as_batch(job(), 1), "/v1/batches", headers=key)}) == 3


def test_no_key_or_token_reaches_the_disk_or_the_logs(keyed):
    alice = keyed.client(ALICE)
    device = alice.post("/v1/devices", json={"name": "d", "settings": without(job(), "signs")}).json()
    keyed.client(device["token"]).post(f"/v1/devices/{device['id']}/frames?wait=60", content=bytes(64))
    written = b"".join(path.read_bytes() for path in keyed.folder.rglob("*") if path.is_file())
    assert device["id"].encode() in written
    for secret in (ALICE, BOB, device["token"].rpartition("_")[2]):
        assert secret.encode() not in written


def test_removing_a_key_shuts_out_its_devices(keyed):
    request = {"name": "d", "settings": without(job(), "signs")}
    tokens = [keyed.client(key).post("/v1/devices", json=request).json()["token"] for key in (ALICE, BOB)]
    _, url = keyed.add_api(api_keys=BOB)
    assert [keyed.client(token, url).get("/v1/jobs").status_code for token in tokens] == [401, 200]


@pytest.mark.parametrize("entry", [f"new replaces {ALICE}", f"new  replaces second replaces\t{ALICE}"])
def test_a_key_that_replaces_another_keeps_its_jobs_and_devices(keyed, entry):
    alice, request = keyed.client(ALICE), {"name": "d", "settings": without(job(), "signs")}
    token, done = alice.post("/v1/devices", json=request).json()["token"], solve(alice, job())
    _, url = keyed.add_api(api_keys=f"{entry}, {BOB}")
    assert keyed.client("new", url).get(f"/v1/jobs/{done['id']}").json() == done
    assert keyed.client(token, url).get("/v1/jobs").status_code == 200
    for refused in (ALICE, "second", entry):
        refusal(keyed.client(refused, url).get("/v1/jobs"), 401)


@pytest.mark.parametrize("entry", [f"{ALICE} {BOB}", f"{ALICE} replace {BOB}", f"{ALICE} replaces"])
def test_a_mistyped_list_of_keys_is_refused_without_showing_them(monkeypatch, entry):
    monkeypatch.setenv("ONEBIT_API_KEYS", f"good,{entry}")
    with pytest.raises(InvalidInputError, match=r"ONEBIT_API_KEYS .* entry 2 must be one word") as refused:
        load_settings()
    assert ALICE not in str(refused.value)


def test_with_keys_any_host_name_is_served(keyed):
    accept(keyed.client(ALICE), job(), headers={"Host": "onebit.example"})


@pytest.mark.parametrize("host", ["onebit.example", "localhost.example", "127.0.0.1.example", "[::1"])
def test_without_keys_a_foreign_host_name_is_refused(http, host):
    refusal(http.get("/v1/jobs", headers={"Host": host}), 403, "Host")


@pytest.mark.parametrize("host", ["localhost:8000", "[::1]:8000", "LOCALHOST", "app.localhost"])
def test_without_keys_a_local_host_name_is_served(http, host):
    accept(http, job(), headers={"Host": host, "Origin": f"http://{host}"})


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://site.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_without_keys_another_origin_cannot_write(http, headers):
    assert refusal(http.post("/v1/jobs", json=job(), headers=headers), 403)["field"] == "Origin"


@pytest.mark.parametrize("command", ["serve", "api"])
def test_without_keys_it_will_not_listen_beyond_loopback(service, tmp_path, command):
    environment = clean_environment(redis_url=service.redis_url)
    done = subprocess.run(
        [*ONEBIT, command, "--host", "0.0.0.0"],
        env=environment,
        cwd=tmp_path,
        capture_output=True,
        timeout=60,
    )
    assert done.returncode == 1
    assert b"ONEBIT_ALLOW_OPEN_NETWORK=true" in done.stderr
