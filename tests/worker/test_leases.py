"""The orders of events that real processes reach only by chance, played step by step on a real Redis."""

import signal

import pytest

from core.frames import Failure
from tests.support.cluster import eventually
from tests.support.frames import accept, job
from worker.heartbeat import Heartbeat
from worker.outcomes import Outcome
from worker.settings import Settings
from worker.store.queue.leases import Leases
from worker.sweeper import Sweeper


@pytest.fixture
def cluster(start):
    return start(workers=[])


@pytest.fixture
def settings(cluster):
    return Settings(redis_url=cluster.redis_url, lease_seconds=2)


def commit(leases, holder, task):
    return leases.commit(holder, task, [Outcome.failure(Failure(holder, ""))], [0.1], "nothing")[0]


def test_a_process_that_lost_its_lease_cannot_write(cluster, settings):
    job_id, leases = accept(cluster.http, job()), Leases(settings)
    task, sweeper = leases.claim("slow/1", "anything"), Sweeper(settings, "other", 1)
    assert eventually(lambda: sweeper.sweep() or leases.claim("other/1", "anything")).name == task.name

    leases.release("slow/1", task.name, "shutdown")
    assert not leases.renew("slow/1", task, 0.5)
    stood = [commit(leases, holder, task) for holder in ("slow/1", "other/1", "slow/1", "other/1")]
    assert stood == [False, True, False, False]
    done = cluster.http.get(f"/v1/jobs/{job_id}").json()
    assert (done["error"]["code"], done["attempts"], cluster.counter("frames:failed")) == ("other/1", 2, 1)


def test_a_sweep_that_was_held_up_in_a_frozen_redis_takes_no_lease_away(cluster, settings):
    accept(cluster.http, job())
    leases, sweeper = Leases(settings), Sweeper(settings, "worker", 1)
    for _ in range(5):
        sweeper.sweep()
    task = leases.claim("other/1", "anything")
    cluster.redis.popen.send_signal(signal.SIGSTOP)
    for _ in range(2):  # they time out, but wait in the socket and run at the thaw
        sweeper.sweep()
    cluster.redis.popen.send_signal(signal.SIGCONT)
    sweeper.sweep()
    assert leases.renew("other/1", task, 0.5)


def test_the_heartbeat_outlives_any_error(cluster, settings):
    accept(cluster.http, job())
    leases = Leases(settings)
    task = leases.claim("own/1", "anything")
    cluster.store.set("onebit:leases", "not a sorted set")
    with Heartbeat(leases, "own/1").holding(task) as tenure:
        eventually(lambda: "errorstat_WRONGTYPE" in cluster.store.info("errorstats"))
        cluster.store.delete("onebit:leases", "onebit:holders")
        eventually(lambda: tenure.lost)
