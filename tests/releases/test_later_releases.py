"""What a later release may store beside today's fields."""

import json

from tests.support.cluster import eventually
from tests.support.frames import accept, as_batch, ended, endless_job, job, reach, refusal, solve, without
from worker.store.schema import FORMAT


def add_field(store, key, name):
    store.hset(key, name, json.dumps(json.loads(store.hget(key, name)) | {"later": 1}))


def test_fields_that_a_later_release_added_are_passed_over_and_kept(start):
    cluster = start(workers=[])
    http, store = cluster.http, cluster.store
    job_id = accept(http, job(label="mine"))
    device = http.post("/v1/devices", json={"name": "d", "settings": without(job(), "signs")}).json()
    work, registered = f"onebit:work:{job_id}", f"onebit:device:{device['id']}"
    for key, name in ((work, "settings"), (work, "frame:0"), (registered, "settings")):
        add_field(store, key, name)
        store.hset(key, "later", 1)

    cluster.add_worker()
    done = ended(http, job_id)
    add_field(store, work, "summary:0")
    assert (done["status"], done["label"]) == ("succeeded", "mine")
    assert http.get(f"/v1/jobs/{job_id}").json() == done
    assert http.post(f"/v1/devices/{device['id']}/token").json()["settings"] == device["settings"]
    for key in (work, registered):
        assert (store.hget(key, "later"), json.loads(store.hget(key, "settings"))["later"]) == (b"1", 1)


def test_work_of_a_later_format_is_left_for_a_later_worker_and_out_of_lists(start):
    cluster = start(workers=[])
    http, store = cluster.http, cluster.store
    later, own = accept(http, job()), accept(http, job())
    device = http.post("/v1/devices", json={"name": "d", "settings": without(job(), "signs")}).json()
    for key in (f"onebit:work:{later}", f"onebit:device:{device['id']}"):
        store.hset(key, "format", FORMAT + 1)

    cluster.add_worker()
    assert ended(http, own)["status"] == "succeeded"
    assert store.hmget(f"onebit:work:{later}", "status", "attempts") == [b"queued", None]
    assert store.zcard(f"onebit:later:{FORMAT + 1}") == 1
    assert refusal(http.get(f"/v1/jobs/{later}"), 503)["code"] == "unknown_format"
    assert [item["id"] for item in http.get("/v1/jobs").json()["items"]] == [own]
    assert http.get("/v1/devices").json()["items"] == []


def test_a_release_keeps_serving_beside_todays_workers(release, start):
    """The order of an upgrade: workers first, while the release's API still takes and cancels work."""
    cluster = start(workers=[], environment=release.environment)
    http, ids = cluster.http, [accept(cluster.http, job(seed)) for seed in range(3)]
    endless = accept(http, as_batch(endless_job(), 40), "/v1/batches")
    cluster.environment = {}
    cluster.add_worker()
    assert [ended(http, job_id)["status"] for job_id in ids] == ["succeeded"] * 3
    reach(http, endless, "running", path="/v1/batches")
    http.post(f"/v1/batches/{endless}/cancel")
    assert solve(http, as_batch(job(), 20), "/v1/batches")["counts"]["succeeded"] == 20
    eventually(lambda: not cluster.store.exists("onebit:waiting", "onebit:turns", "onebit:holders"))
