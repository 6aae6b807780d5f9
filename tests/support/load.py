"""Clients that keep submitting through any fault, the faults, and an audit of what became of the frames."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count, cycle, islice
from typing import NamedTuple

import httpx
import numpy as np
import psutil

from core.bases import make_basis
from core.bits import PackedSigns, pack
from core.linear_maps import generate
from core.linear_maps.system import System
from core.simulation import Trial, sparse_signal
from tests.support.accidents import STALLS, TORN_ENDS, filled, send_raw, tear
from tests.support.cluster import eventually, is_running
from tests.support.frames import encode, ended, results

M, N, K = 1000, 500, 5
_CLIENTS, _BATCH_EVERY, _BATCH_FRAMES, _MOST_REQUESTS = 3, 25, 48, 100_000


def _kill_a_pool_process(cluster, rng):
    def children():
        return cluster.workers[rng.integers(len(cluster.workers))].family()[1:]

    alive = eventually(children)
    with suppress(psutil.NoSuchProcess):
        alive[rng.integers(len(alive))].kill()


def _restart(*processes):
    for process in processes:
        process.kill()
    for process in processes:
        process.start()


FAULTS = {
    "pool process": _kill_a_pool_process,
    "worker": lambda cluster, rng: _restart(cluster.workers[rng.integers(len(cluster.workers))]),
    "api": lambda cluster, _: _restart(cluster.api),
    "redis": lambda cluster, _: _restart(cluster.redis),
    "everything": lambda cluster, _: _restart(cluster.redis, cluster.api, *cluster.workers),
}


def _stall_connections(cluster, rng):
    connections = [send_raw(cluster.url, sent) for sent in list(STALLS.values()) * 20]
    time.sleep(rng.uniform(0.5, 2))
    for connection in connections:
        connection.close()


def _cut_the_power(cluster, rng):
    processes, family = (cluster.redis, cluster.api, *cluster.workers), cluster.redis.family()
    for process in processes:
        process.kill()
    eventually(lambda: not any(map(is_running, family)))
    tear(cluster.data, list(TORN_ENDS.values())[rng.integers(len(TORN_ENDS))])
    for process in processes:
        process.start()


def _fill_the_disk(cluster, rng):
    with filled(cluster.data):
        time.sleep(rng.uniform(0.5, 2))


def _slow_the_link(cluster, rng):
    cluster.relay.bytes_a_second = rng.uniform(2e4, 1e6)
    time.sleep(rng.uniform(0.5, 2))
    cluster.relay.bytes_a_second = math.inf


ACCIDENTS = {
    "stalled connections": _stall_connections,
    "torn log": _cut_the_power,
    "full disk": _fill_the_disk,
    "slow link": _slow_the_link,
}
"""These need a cluster with a `data` folder, on a small disk."""


class Audit(NamedTuple):
    jobs: int
    batch_frames: int
    lost: int
    duplicated: int
    wrong: int


class Load:
    def __init__(self, cluster, seed, pause_seconds=0):
        self._cluster, self._seed, self._pause_seconds = cluster, seed, pause_seconds
        self._numbers, self._stop, self._pool = count(), threading.Event(), ThreadPoolExecutor(_CLIENTS)
        self.accepted = {}
        """The id that each request was given, by the request's number."""

    def __enter__(self):
        self._clients = [self._pool.submit(self._keep_submitting) for _ in range(_CLIENTS)]
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._pool.shutdown()
        for client in self._clients:
            client.result()

    def wait_for_more(self, jobs):
        """Until this many more have been accepted and have ended, while some work is in a worker's hands."""
        counter = self._cluster.counter
        before = eventually(lambda: [counter("ended:job:succeeded") + counter("backlog:job")])[0]
        eventually(
            lambda: (
                counter("ended:job:succeeded") >= before + jobs and self._cluster.store.hlen("onebit:holders")
            )
        )

    def audit(self):
        http, lost, wrong, frames = self._cluster.http, 0, 0, {"jobs": 0, "batches": 0}
        for number, work_id in self.accepted.items():
            route, _, trials = self._work(number)
            frames[route] += len(trials)
            try:
                done = ended(http, work_id, f"/v1/{route}")
            except (AssertionError, TimeoutError):
                lost += len(trials)
                continue
            for trial, line in zip(
                trials, results(http, work_id) if route == "batches" else [done], strict=True
            ):
                expected = trial.solve("biht", sparsity=K).estimate
                wrong += not (line["result"] and np.array_equal(line["result"]["estimate"], expected))
        # The service counts every outcome that it stores, so a second job or a second result shows here.
        stored = self._cluster.counter("frames:succeeded") + self._cluster.counter("frames:failed")
        extra = self._cluster.counter("sequence") - len(self.accepted)
        return Audit(*frames.values(), lost, max(stored - sum(frames.values()) + lost, extra), wrong)

    def _work(self, number):
        """A few flipped bits keep BIHT busy, so that a kill is likely to land in mid-solve."""
        rng, is_batch = np.random.default_rng([self._seed, number]), number % _BATCH_EVERY == 0
        system, trials = System(generate("philox", number, M, N), make_basis("identity", N)), []
        for _ in range(_BATCH_FRAMES if is_batch else 1):
            z = system.phi.project(x := sparse_signal(rng, N, K)) * np.where(rng.random(M) < 0.01, -1, 1)
            trials.append(Trial(x, system, PackedSigns(pack(z), M)))
        frames = [{"signs": encode(trial.packed.signs)} for trial in trials]
        request = {"m": M, "n": N, "seed": number, "sparsity": K} | (
            {"frames": frames} if is_batch else frames[0]
        )
        return "batches" if is_batch else "jobs", request, trials

    def _keep_submitting(self):
        with httpx.Client(timeout=10) as http:
            while (
                not self._stop.wait(self._pause_seconds) and (number := next(self._numbers)) < _MOST_REQUESTS
            ):
                self.accepted[number] = self._submit(http, number)

    def _submit(self, http, number):
        route, request, _ = self._work(number)
        urls = islice(cycle(self._cluster.urls), number % len(self._cluster.urls), None)

        def accepted():
            # Waiting a little keeps the queue short while the workers are away.
            wait, key = (
                {"wait": 0.2, "view": "summary"} if route == "jobs" else {},
                {"Idempotency-Key": str(number)},
            )
            answer = http.post(f"{next(urls)}/v1/{route}", json=request, params=wait, headers=key)
            assert answer.status_code in (200, 202, 503), answer.text
            return answer.is_success and answer.json()["id"]

        return eventually(accepted)
