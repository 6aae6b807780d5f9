"""One caller does not harm another. The order of turns is played step by step, and nothing is timed."""

import base64
from collections import Counter

import pytest

from core.frames import Failure
from tests.support.cluster import eventually
from tests.support.frames import accept, as_batch, encode, endless_job, job, refusal, solve, without
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.store.queue.leases import Leases

BATCHES = "/v1/batches"


def register(cluster, http, request):
    """The device's path, and a function that posts a frame as that device."""
    device = http.post("/v1/devices", json={"name": "d", "settings": without(request, "signs")}).json()
    path, sensor = f"/v1/devices/{device['id']}", cluster.client(device["token"])
    return path, lambda: sensor.post(f"{path}/frames", content=base64.b64decode(request["signs"]))


def play(cluster, seconds_by_seed, turns, send_another=lambda seed: None):
    """The seeds of the tasks that a solver is given, if each frame takes that long."""
    leases, seeds = Leases(Settings(redis_url=cluster.redis_url)), []
    for _ in range(turns):
        task = leases.claim("test/1", "anything")
        seeds.append(seed := task.settings.seed)
        leases.commit("test/1", task, [Outcome.failure(Failure("", ""))], [seconds_by_seed[seed]], "nothing")
        send_another(seed)
    return seeds


def test_keys_take_turns_by_solver_time(start):
    cluster = start(workers=[], api_keys="a,b")
    for _ in range(20):
        accept(cluster.client("a"), job(1))
    accept(cluster.client("b"), as_batch(job(2), 200), BATCHES)
    assert Counter(play(cluster, {1: 1.0, 2: 0.1}, 55)) == pytest.approx({1: 5, 2: 50}, abs=1)


def test_within_a_key_devices_take_turns_and_then_batches_do(start):
    cluster = start(workers=[])
    for seed in (3, 4):
        accept(cluster.http, as_batch(job(seed), 100), BATCHES)
    for seed in (1, 2):
        post = register(cluster, cluster.http, job(seed))[1]
        assert {post().status_code for _ in range(12)} == {202}
    seeds = play(cluster, {1: 0.5, 2: 0.1, 3: 0.4, 4: 0.1}, 74)
    assert Counter(seeds[:12]) == pytest.approx({1: 2, 2: 10}, abs=1)
    assert Counter(seeds[:24]) == {1: 12, 2: 12}
    assert Counter(seeds[24:]) == pytest.approx({3: 10, 4: 40}, abs=1)


@pytest.mark.parametrize("size", [1000, 20_000], ids=["light", "heavy"])
def test_tiny_work_ends_while_another_keys_endless_work_runs(start, size):
    cluster = start(api_keys="busy,small")
    busy, small = cluster.client("busy"), cluster.client("small")
    ids = [accept(busy, endless_job(n=size)) for _ in range(3)]
    accept(busy, as_batch(endless_job(n=size), 100), BATCHES)
    eventually(lambda: cluster.holder_of(ids[size == 1000]))
    for _ in range(2):
        assert solve(small, job())["status"] == "succeeded"
        assert solve(small, as_batch(job(), 3), BATCHES)["counts"]["succeeded"] == 3
    assert busy.get(f"/v1/jobs/{ids[0]}").json()["attempts"] == 1
    assert busy.get("/v1/jobs?status=failed").json()["items"] == []


def test_a_long_live_job_does_not_block_its_own_keys_next(start):
    cluster = start()
    long = accept(cluster.http, endless_job())
    assert solve(cluster.http, job())["status"] == "succeeded"
    assert cluster.holder_of(long)


def test_a_heavy_live_frame_still_overtakes_a_batchs_slow_frame(start):
    cluster = start(api_keys="a,b,c")
    batch_id = accept(cluster.client("a"), as_batch(endless_job(), 2), BATCHES)
    eventually(lambda: cluster.holder_of(batch_id))
    accept(cluster.client("b"), as_batch(endless_job(n=4000), 2), BATCHES)
    assert solve(cluster.client("c"), job(m=2000, n=4000))["status"] == "succeeded"


def test_a_stand_in_hands_its_work_back_when_the_worker_stops(start):
    cluster = start(drain_seconds=0.5)
    ids = [accept(cluster.http, endless_job()) for _ in range(2)]
    eventually(lambda: cluster.holder_of(ids[1]))
    assert cluster.workers[0].terminate() == 0
    assert (cluster.counter("retries:shutdown"), cluster.store.exists("onebit:holders")) == (2, 0)


def test_the_queue_has_a_limit_for_each_key_and_each_device(start):
    cluster = start(workers=[], api_keys="a,b", max_queued_frames=5, max_device_queued_frames=2)
    busy = cluster.client("a")
    (path, post), (_, other) = (register(cluster, busy, job()) for _ in range(2))
    assert [each().status_code for each in (post, post, post, other)] == [202, 202, 503, 202]
    assert "This device's queue" in post().json()["detail"]
    assert [busy.post("/v1/jobs", json=job()).status_code for _ in range(3)] == [202, 202, 503]
    accept(cluster.client("b"), job())

    assert busy.delete(path).status_code == 204
    assert len(busy.get("/v1/jobs?status=cancelled").json()["items"]) == 2
    accept(busy, job())


def test_deleting_a_device_or_a_batch_drops_all_its_queued_work(start):
    cluster = start(workers=[])
    path, post = register(cluster, cluster.http, job())
    assert {post().status_code for _ in range(300)} == {202}
    for each in (path, f"{BATCHES}/{accept(cluster.http, as_batch(job(), 500), BATCHES)}"):
        assert cluster.http.delete(each).status_code == 204
    assert (cluster.counter("backlog:job"), cluster.counter("reserved")) == (0, 0)
    assert [
        key for key in cluster.store.scan_iter() if key.startswith((b"onebit:lane", b"onebit:shares"))
    ] == []
    assert not cluster.store.exists("onebit:waiting", "onebit:turns")


def test_room_held_for_results_is_limited_for_each_device_and_leaves_some_for_other_keys(start):
    cluster = start(workers=[], api_keys="a,b,c")
    mistyped = {"signs": encode(bytes(256)), "m": 2048, "n": 2**20, "seed": 1, "generator": "hadamard"}
    post = register(cluster, cluster.client("a"), mistyped)[1]
    assert Counter(post().status_code for _ in range(40)) == {202: 31, 429: 9}
    assert "check that its n is right" in post().json()["detail"]
    for key in "ab":
        greedy = cluster.client(key)
        assert {greedy.post(BATCHES, json=as_batch(mistyped, 4)).status_code for _ in range(70)} > {202}
    accept(cluster.client("c"), as_batch(mistyped, 4), BATCHES)


def test_idempotency_keys_count_against_the_quota_until_they_lapse(start):
    cluster = start(quota_bytes="20KiB")
    http, number = cluster.http, 0
    while (answer := http.post("/v1/jobs", json=job(), headers={"Idempotency-Key": str(number)})).is_success:
        http.delete(answer.headers["location"])
        number += 1
        assert number < 100
    assert refusal(answer, 429)["code"] == "quota_exceeded"
    assert sum(map(cluster.store.memory_usage, cluster.store.scan_iter("onebit:once:*"))) <= 20 * 1024

    refunds = cluster.store.hgetall("onebit:refunds")
    cluster.store.hdel("onebit:refunds", *refunds)
    cluster.store.hset("onebit:refunds", "1:open", sum(map(int, refunds.values())))  # as if a day had passed
    eventually(lambda: http.get("/v1/status").json()["stored_bytes"] == 0)


def test_retrying_an_old_job_does_not_hide_the_longest_wait(start):
    http = start(workers=[]).http
    http.post(f"/v1/jobs/{(old := accept(http, job()))}/cancel")
    accept(http, job())
    waited = eventually(lambda: (age := http.get("/v1/status").json()["oldest_queued_seconds"]) > 0.5 and age)
    http.post(f"/v1/jobs/{old}/retry")
    assert http.get("/v1/status").json()["oldest_queued_seconds"] >= waited


def test_keys_that_send_one_long_frame_at_a_time_still_pay_for_it(start):
    cluster = start(workers=[], api_keys="1,2,3")
    requests, seconds = (
        {1: job(1), 2: job(2, m=2000, n=4000), 3: job(3, m=2000, n=4000)},
        {1: 0.1, 2: 1, 3: 1},
    )
    for seed in (1, 1, 2, 3):
        accept(cluster.client(str(seed)), requests[seed])
    seeds = play(cluster, seconds, 60, lambda seed: accept(cluster.client(str(seed)), requests[seed]))
    assert Counter(seeds) == pytest.approx({1: 50, 2: 5, 3: 5}, abs=2)
