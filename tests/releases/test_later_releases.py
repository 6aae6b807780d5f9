"""What a later release may store beside today's fields."""

import json

from tests.support.frames import accept, ended, job, without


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
