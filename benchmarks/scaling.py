"""Beyond one machine: the archive, and failover."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.clients import resident_mb, running
from benchmarks.report import print_table, timed
from onebit import Client, measure
from tests.support.cluster import eventually
from tests.support.failover import Failover
from tests.support.load import Load
from tests.support.signals import ecg

_DEVICES, _FRAMES_AN_HOUR, _START = 4, 360, 1_750_000_000


def archive() -> None:
    frame = measure(ecg(), 2048, 1, generator="hadamard")
    settings = {"n": 1024, "m": 2048, "seed": 1, "generator": "hadamard", "basis": "sym8", "ttl_seconds": 2}
    rows, hours = [], 0
    with tempfile.TemporaryDirectory() as folder, running(workers=[2], archive_url=folder) as cluster:
        with Client(cluster.url) as client:
            fields = {"sample_rate": 1024 * _FRAMES_AN_HOUR / 3600, "archive_days": 7}
            devices = [client.register_device(f"unit {i}", **settings, **fields) for i in range(_DEVICES)]
        for goal in (1, 3, 10):
            for device in devices:
                with Client(cluster.url, device.token) as sender:
                    for sequence in range(hours * _FRAMES_AN_HOUR, goal * _FRAMES_AN_HOUR):
                        stamp = _START + sequence * 3600 / _FRAMES_AN_HOUR
                        sender.send_frame(device.id, frame, boot="a", sequence=sequence, captured_at=stamp)
            eventually(
                lambda: not cluster.store.keys("onebit:work:*") + cluster.store.keys("onebit:litter:*")
            )
            hours, files = goal, list(Path(folder).rglob("*.parquet"))
            hour = {
                "format": "npy",
                "from": _START + 3600 * (goal // 2),
                "to": _START + 3600 * (goal // 2 + 1),
            }
            reads = [
                timed(cluster.http.get, f"/v1/devices/{devices[0].id}/recording", params=hour)
                for _ in range(7)
            ]
            assert np.isfinite(np.frombuffer(reads[0][0].content[128:])).sum() == 1024 * _FRAMES_AN_HOUR
            held = sum(cluster.store.memory_usage(key) for key in cluster.store.keys("onebit:*"))
            figures = held / 1000, np.median([took for _, took in reads]), resident_mb(cluster.api)[0]
            rows.append([_DEVICES * hours * _FRAMES_AN_HOUR, len(files), *figures])
    print_table(["frames archived", "files", "Redis's keys, kB", "an hour, ms", "the API, MB"], rows)


def failover() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, Failover(Path(folder)) as hosts:
        hosts.start()
        with Load(hosts, 1, pause_seconds=0.2) as load:
            for name, fault in {
                "killed": hosts.kill,
                "frozen": hosts.freeze,
                "cut off": hosts.cut_off,
            }.items():
                seconds = []
                for _ in range(3):
                    primary = hosts.wait_until_whole()
                    mend, (_, took) = fault(primary), timed(_until_it_accepts, hosts, load, primary)
                    seconds.append(took / 1000)
                    mend()
                rows.append([name, np.median(seconds), max(seconds)])
            hosts.wait_until_whole()
        audit = load.audit()
    print_table(["the primary is", "seconds until frames are accepted again", "the worst of three"], rows)
    print(audit)


def _until_it_accepts(hosts: Failover, load: Load, former: int) -> None:
    hosts.wait_for_a_successor(former)
    before = len(load.accepted)
    eventually(lambda: len(load.accepted) > before)
