"""The work that the manual recommends, as loads on a running service. Each is made once and sent often."""

import json
from collections.abc import Callable
from functools import cache, partial
from itertools import count
from typing import NamedTuple

import numpy as np

from benchmarks.clients import converse_on_all, jobs_for, send_all, signal_of, spell_request
from benchmarks.report import timed
from core.simulation import sparse_signal
from core.theory import snr_db
from onebit import measure_all
from onebit.library.batches import batch_request
from tests.support.cluster import Cluster, eventually
from tests.support.frames import npy, results, solve
from tests.support.signals import ecg

_DEVICES, _FRAMES_A_DEVICE, _JOBS, _CONNECTIONS = 32, 50, 1000, 8
_SMALL = {"n": 128, "m": 512, "seed": 1, "generator": "philox"}


class Measured(NamedTuple):
    frames: int
    ms: float
    snr_db: float

    @property
    def rate(self) -> float:
        return 1000 * self.frames / self.ms


def folded_batch(cluster: Cluster, frames: int = 600, **settings: object) -> Measured:
    """From the upload to the downloaded array."""
    signals, request = _folded_ecgs(frames)

    def send() -> np.ndarray:
        batch = solve(cluster.http, request | settings, "/v1/batches")
        return results(cluster.http, batch["id"], format="npy")

    rows, took = timed(send)
    return Measured(frames, took, _mean_snr_db(signals, rows))


def profiled_batch(cluster: Cluster, frames: int = 300) -> Measured:
    examples = npy(np.tile(ecg()[::-1] + ecg(), 8))  # like the frames, and yet none of them
    profile = cluster.http.post("/v1/profiles?wait=60", content=examples).json()
    return folded_batch(cluster, frames, profile_id=profile["id"])


def many_devices(cluster: Cluster, frames: int = _DEVICES * _FRAMES_A_DEVICE, **settings: object) -> Measured:
    """Each device has a connection, and sends its next frame once the last is accepted."""
    signals, measured = _small_frames(is_sparse="sparsity" in settings)
    body, numbers = {"name": "small", "sample_rate": 360, "settings": _SMALL | settings}, count()
    devices = [cluster.http.post("/v1/devices", json=body).json() for _ in range(_DEVICES)]
    connections = [
        [
            (
                next(numbers),
                spell_request(_upload_path(device, sequence, frame), frame.signs, device["token"]),
            )
            for sequence, frame in enumerate(measured[: frames // _DEVICES])
        ]
        for device in devices
    ]

    def send() -> list:
        answers = converse_on_all(cluster.url, list(map(iter, connections)))
        eventually(lambda: not cluster.counter("reserved"))
        return answers

    answers, took = timed(send)
    assert {answer.status for answer in answers} == {202}
    first = (json.loads(answer.body)["id"] for answer in answers[: frames // _DEVICES])
    rows = [cluster.http.get(f"/v1/jobs/{job_id}").json()["result"]["signal"] for job_id in first]
    return Measured(len(answers), took, _mean_snr_db(signals[: len(rows)], np.array(rows)))


def single_jobs(cluster: Cluster, frames: int = _JOBS) -> Measured:
    seeds, jobs = _jobs(frames)
    answers, took = timed(send_all, cluster.url, "/v1/jobs?wait=60", jobs, _CONNECTIONS)
    estimates = (np.array(json.loads(answer.body)["result"]["estimate"]) for answer in answers)
    return Measured(frames, took, float(np.mean(list(map(snr_db, map(signal_of, seeds), estimates)))))


LOADS: dict[str, Callable[..., Measured]] = {
    "a batch of folded ECG frames": folded_batch,
    "the same with a profile": profiled_batch,
    f"small frames from {_DEVICES} devices, BIHT": partial(many_devices, sparsity=3),
    f"small frames from {_DEVICES} devices, bayes": partial(many_devices, basis="sym4"),
    "single BIHT jobs": single_jobs,
}


def _upload_path(device: dict, sequence: int, frame) -> str:
    query = f"boot=a&sequence={sequence}&norm={frame.norm}&offset={frame.offset or 0}"
    return f"/v1/devices/{device['id']}/frames?{query}"


def _mean_snr_db(signals: np.ndarray, rows: np.ndarray) -> float:
    centred = (each - each.mean(axis=1, keepdims=True) for each in (signals, rows))
    return float(np.mean(list(map(snr_db, *centred))))


@cache
def _folded_ecgs(frames: int) -> tuple[np.ndarray, dict]:
    signals = np.array([np.roll(ecg(), shift) for shift in range(frames)])
    return signals, batch_request(measure_all(signals, 2048, 1, generator="hadamard", folds=4), basis="sym8")


@cache
def _small_frames(is_sparse: bool) -> tuple[np.ndarray, list]:
    rng, n = np.random.default_rng(0), _SMALL["n"]
    signals = np.array(
        [
            sparse_signal(rng, n, 3) if is_sparse else np.roll(ecg(), -20 * i)[:n]
            for i in range(_FRAMES_A_DEVICE)
        ]
    )
    return signals, measure_all(signals, _SMALL["m"], 1, remove_mean=not is_sparse)


@cache
def _jobs(frames: int) -> tuple[range, list[dict]]:
    """Another number of jobs has other seeds, so that warming up leaves no Φ behind."""
    return (seeds := range(frames, 2 * frames)), jobs_for(seeds)
