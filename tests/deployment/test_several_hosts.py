"""Failover with real Sentinels, and a rolling upgrade across hosts that share neither disk nor clock."""

import itertools

import pytest
import redis

from tests.support.cluster import ONEBIT, eventually
from tests.support.failover import SERVERS, Failover
from tests.support.frames import job, refusal, solve
from tests.support.hosts import Hosts
from tests.support.load import Load
from tests.support.relay import Relay
from tests.support.releases import RELEASES, install
from tests.support.tools import require

pytestmark = pytest.mark.server


def test_no_accepted_frame_is_lost_when_the_primary_is_killed_frozen_or_cut_off(tmp_path):
    with Failover(tmp_path) as hosts:
        hosts.start()
        with Load(hosts, 1, pause_seconds=0.4) as load:
            for fault in (hosts.cut_off, hosts.kill, hosts.freeze):
                primary = hosts.wait_until_whole()
                load.wait_for_more(5)
                mend = fault(primary)
                hosts.wait_for_a_successor(primary)
                load.wait_for_more(5)
                if fault == hosts.cut_off:
                    assert hosts.servers[primary].role()[0] == b"master", (
                        "there should be two primaries by now"
                    )
                mend()
            primary = hosts.wait_until_whole()
        audit = load.audit()
        assert (audit.lost, audit.duplicated, audit.wrong) == (0, 0, 0)

        hosts.store.config_set("min-replicas-to-write", 0)  # so that only the service's own check is left
        for host in set(SERVERS) - {primary}:
            hosts.kill(host)
        for _ in range(2):  # a repeat writes nothing, and must still not be called safe
            answer = hosts.http.post("/v1/jobs", json=job(), headers={"Idempotency-Key": "alone"})
            assert refusal(answer, 503)["code"] == "replicas_unavailable"
        assert "replicas_unavailable" in hosts.http.get("/v1/status").text


def test_failover_outlasts_a_change_of_password(tmp_path):
    with Failover(tmp_path) as hosts:
        hosts.start_servers("the-first")
        primary = hosts.wait_until_whole()
        for server in hosts.servers.values():
            server.config_rewrite()  # as a failover does
        for host in hosts.processes:
            hosts.kill(host)
        hosts.start_servers("""a "new" one's \\ #2""")
        assert eventually(hosts.servers[primary].ping)
        hosts.kill(primary := hosts.wait_until_whole())
        hosts.wait_for_a_successor(primary)
        with pytest.raises(redis.AuthenticationError):
            hosts.store.auth("the-first")


def skewed(folder, seconds):
    """A time namespace cannot move the wall clock, so each Python on the host is given a wrong one."""
    (folder := folder / f"clock{seconds:+}").mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(
        f"import time\ntime.time = lambda true=time.time: true() + {seconds}"
    )
    return {"PYTHONPATH": str(folder)}


def test_hosts_are_upgraded_one_at_a_time_under_load(tmp_path):
    release, clocks = install(RELEASES[-1]), itertools.cycle([7200, -7200])
    with Hosts(tmp_path) as hosts:
        hosts.run(2, [require("redis-server"), "--protected-mode", "no", "--appendonly", "yes"], {})
        hosts.store = hosts.redis_at(2)
        eventually(hosts.store.ping)
        link = hosts.enter_context(Relay(6379, hosts.address(2), hosts.address(1)))
        link.delay_seconds = 0.002
        shared = {"ONEBIT_REDIS_URL": f"redis://{hosts.address(1)}:{link.port}"}

        def start(host, environment):
            if host < 20:
                return hosts.run(host, [*ONEBIT, "worker", "--workers", "1"], shared | environment)
            return hosts.run_api(host, shared | environment)

        def has_every_worker():
            return hosts.store.zcard("onebit:workers") == 3

        running = {11: start(11, release.environment)}
        eventually(lambda: hosts.store.zcard("onebit:workers"))  # so that only one of them compiles
        running |= {host: start(host, release.environment) for host in (12, 13, 21, 22)}
        with Load(hosts, 2, pause_seconds=0.1) as load:
            for host, process in running.items():
                eventually(has_every_worker)
                load.wait_for_more(10)
                process.terminate()
                start(host, skewed(tmp_path, next(clocks)))
            load.wait_for_more(10)
        audit = load.audit()
        assert (audit.lost, audit.duplicated, audit.wrong) == (0, 0, 0)
        for url in hosts.urls:
            assert solve(hosts.http, job(ttl_seconds=600), f"{url}/v1/jobs")["status"] == "succeeded"
