"""Small jobs share their trips to Redis, and lose nothing by it."""

import asyncio

import pytest
import redis

from core.frames import Failure
from tests.support.cluster import eventually
from tests.support.frames import accept, as_batch, ended, endless_job, job, reach
from worker.errors import UnavailableError
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.store.connection import Link
from worker.store.queue.leases import Leases, Report


@pytest.fixture
def cluster(start):
    return start(workers=[], api_keys="a,b")


def claim(leases, most, reports=()):
    return leases.commit_all("test/1", reports, "anything", most=most)[1]


def test_a_group_is_claimed_in_turn_and_each_job_ends_as_it_would_alone(cluster):
    a, b, leases = cluster.client("a"), cluster.client("b"), Leases(Settings(redis_url=cluster.redis_url))
    ids = {seed: accept(a if seed < 6 else b, job(seed)) for seed in range(8)}
    done, cancelled, unbegun, _ = group = claim(leases, 4)
    assert [task.settings.seed for task in group] == [0, 6, 1, 7]

    b.post(f"/v1/jobs/{ids[6]}/cancel")
    reports = [Report(task, [Outcome.failure(Failure(task.name, ""))], [0.1]) for task in (cancelled, done)]
    stood, _ = leases.commit_all("test/1", [Report(unbegun, [], []), *reports], "nothing")
    assert stood == [True, False, True]
    assert a.get(f"/v1/jobs/{ids[0]}").json()["error"]["code"] == done.name
    waiting = a.get(f"/v1/jobs/{ids[1]}").json()
    assert (waiting["status"], waiting["attempts"], waiting["started_at"]) == ("queued", 0, None)
    assert claim(leases, 1)[0].name == unbegun.name


def test_only_small_jobs_on_their_first_attempt_are_grouped_and_other_processes_get_their_share(cluster):
    http, leases = cluster.client("a"), Leases(Settings(redis_url=cluster.redis_url))
    large = job(generator="hadamard") | {"n": 1 << 18}
    for request in (job(0), large, *map(job, range(1, 10))):
        accept(http, request)
    accept(http, as_batch(job(), 32), "/v1/batches")
    assert [len(claim(leases, 16)) for _ in range(2)] == [1, 1]
    leases.release("test/1", claim(leases, 1)[0].name, "loss")
    assert len(claim(leases, 16)) == 1
    leases.sweep("others", 8, False)
    assert [len(claim(leases, 16)) for _ in range(2)] == [1 + 23 // 8, 1 + 20 // 8]


def test_a_job_that_proves_slow_holds_up_none_of_its_group(start):
    cluster = start(workers=[])
    requests = (*map(job, range(40)), endless_job(), *map(job, range(40, 60)))
    ids = [accept(cluster.http, request) for request in requests]
    cluster.add_worker()
    reach(cluster.http, endless := ids.pop(40), "running")
    assert {(each["status"], each["attempts"]) for each in (ended(cluster.http, id_) for id_ in ids)} == {
        ("succeeded", 1)
    }
    assert eventually(lambda: cluster.store.hkeys("onebit:holders")) == [f"{endless}:0000000:1".encode()]


def test_calls_that_come_together_share_a_trip_and_each_has_its_own_answer(cluster):
    async def read_all(names):
        link = Link(Settings(redis_url=cluster.redis_url))
        await link.read("0", "n")
        before = cluster.store.info()["total_reads_processed"]
        answers = await asyncio.gather(*(link.read(name, "n") for name in names), return_exceptions=True)
        trips = cluster.store.info()["total_reads_processed"] - before
        cluster.store.script_flush()
        again = await link.read("7", "n")
        cluster.redis.kill()
        refusals = await asyncio.gather(*(link.read(name, "n") for name in names), return_exceptions=True)
        await link.client.aclose()
        return answers, trips, again, refusals

    for number in range(50):
        cluster.store.hset(str(number), "n", number)
    cluster.store.set("text", "no hash")
    (error, *answers), trips, again, refusals = asyncio.run(read_all(["text", *map(str, range(50))]))
    assert isinstance(error, redis.ResponseError)
    assert [int(each["n"]) for each in answers] == list(range(50))
    assert trips < 15
    assert again == {"n": b"7"}
    assert set(map(type, refusals)) == {UnavailableError}
