"""Devices: a fleet through kills, reading as the store grows, and the memory that a frame takes."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pywt.data

from benchmarks.clients import running
from benchmarks.report import print_table, timed
from onebit import measure, measure_all
from tests.support.cluster import eventually
from tests.support.fleet import Fleet
from tests.support.frames import encode
from tests.support.load import FAULTS
from tests.support.releases import RELEASES, TODAY, install

_START, _RATE = 1_750_000_000, 360
_SETTINGS = {"n": 1024, "m": 2048, "seed": 1, "generator": "hadamard", "basis": "sym8"}


def fleet() -> None:
    rng, kills = np.random.default_rng(16), 0
    with running(workers=[1, 1], lease_seconds=3) as cluster, Fleet(cluster.url, 200, 25) as devices:
        while not devices.senders[-1].done():
            time.sleep(rng.uniform(1, 4))
            FAULTS[rng.choice(list(FAULTS))](cluster, rng)
            kills += 1
        row = [devices.devices, kills, *devices.audit()]
    print_table(
        ["devices", "kills", "frames delivered", "recordings wrong", "endings not seen exactly once"], [row]
    )


def reading() -> None:
    """A short ECG and a long one, steady or with a pause at random after each frame, read in turn."""
    frame, paths = measure(pywt.data.ecg(), 2048, 1, generator="hadamard"), {}
    settings = _SETTINGS | {"sparsity": 32, "max_iterations": 3}  # a quick decoder, to fill the store
    with running(workers=[2]) as cluster:
        for kind, total in product(("steady", "in bursts"), (100, 2500)):
            pauses = np.random.default_rng(0).uniform(0, 10, total) * (kind != "steady")
            stamps = (_START + np.arange(total) * 1024 / _RATE + pauses.cumsum()).tolist()
            paths[kind, total], send = _register(cluster, settings, sample_rate=_RATE)
            for first in range(0, total, 500):
                places = range(first, min(first + 500, total))
                send(
                    [_body(frame) | {"boot": "a", "sequence": at, "captured_at": stamps[at]} for at in places]
                )
        queries = {"from": _START + 120, "to": _START + 180, "format": "npy"}, {"points": 1000}
        times = [
            [[_read_ms(cluster, path, query) for path in paths.values()] for _ in range(21)]
            for query in queries
        ]
    rows = [[*which, *row] for which, row in zip(paths, np.median(times, axis=1).T.tolist(), strict=True)]
    print_table(["sent", "frames stored", "one minute as .npy, ms", "a plot of them all, ms"], rows)


def memory() -> None:
    frames = measure_all(
        [np.roll(pywt.data.ecg(), shift) for shift in range(600)], 2048, 1, generator="hadamard"
    )
    sizes = []
    for package in (install(RELEASES[0]), TODAY):
        with running(workers=[2], environment=package.environment) as cluster:
            if package is TODAY:  # as `serve` and compose set it
                cluster.store.config_set("hash-max-listpack-value", 4096)
            _, send = _register(cluster, _SETTINGS)
            used = []
            for part in (frames[:100], frames[100:]):
                send(list(map(_body, part)))
                used.append(sum(cluster.store.memory_usage(key, 0) or 0 for key in cluster.store.keys("*")))
        sizes.append((used[1] - used[0]) // 500)
    print_table([f"bytes a frame, {RELEASES[0]}", "today", "ratio"], [[*sizes, f"{sizes[1] / sizes[0]:.2f}"]])


def _body(frame) -> dict:
    return {"signs": encode(frame.signs), "offset": frame.offset, "norm": frame.norm}


def _register(cluster, settings, **fields):
    device = cluster.http.post("/v1/devices", json={"name": "ward", "settings": settings} | fields).json()
    path, sensor = f"/v1/devices/{device['id']}", cluster.client(device["token"])

    def send(bodies):
        with ThreadPoolExecutor(4) as pool:
            list(
                pool.map(
                    lambda body: sensor.post(f"{path}/frames?view=summary", json=body).raise_for_status(),
                    bodies,
                )
            )
        eventually(lambda: cluster.http.get("/v1/status").json()["queued_job_frames"] == 0)

    return path, send


def _read_ms(cluster, path, query) -> float:
    return timed(lambda: cluster.http.get(f"{path}/recording", params=query).raise_for_status())[1]
