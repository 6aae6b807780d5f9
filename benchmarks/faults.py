"""How soon the service recovers from each fault, and a soak under random ones."""

import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.clients import resident_mb, running
from benchmarks.report import print_table, timed
from tests.support.accidents import small_disk
from tests.support.cluster import Cluster, eventually
from tests.support.frames import accept, endless_job, job
from tests.support.load import ACCIDENTS, FAULTS, Load

_FAULTS, _JOBS_BETWEEN_KILLS, _SEED = 200, 120, 2026


def recovery() -> None:
    """With default settings. The time includes starting whatever was killed."""
    rows, rng = [], np.random.default_rng(0)
    with running() as cluster:
        job_id = accept(cluster.http, endless_job())
        for fault in ("pool process", "worker", "everything"):
            holder = eventually(lambda: cluster.holder_of(job_id))
            time.sleep(1)
            FAULTS[fault](cluster, rng)
            _, took = timed(eventually, lambda last=holder: cluster.holder_of(job_id) not in (None, last))
            rows.append([f"kill -9, {fault}", "the job runs again", took / 1000])
        eventually(lambda: cluster.http.get("/readyz").is_success)
        for fault, number in (("Redis frozen", signal.SIGSTOP), ("Redis down", signal.SIGKILL)):
            cluster.redis.popen.send_signal(number)
            answer, took = timed(cluster.http.post, "/v1/jobs", json=job())
            rows.append([fault, f"a submit gets {answer.status_code}", took / 1000])
    print_table(["fault", "until", "seconds"], rows)


def soak() -> None:
    rng, dealt = np.random.default_rng(_SEED), Counter()
    faults = FAULTS | ACCIDENTS
    with (
        tempfile.TemporaryDirectory() as folder,
        small_disk(Path(folder, "disk"), "3g") as disk,
        running(workers=[1, 1], data=disk, lease_seconds=3) as cluster,
    ):
        with Load(cluster, _SEED) as load:
            load.wait_for_more(_JOBS_BETWEEN_KILLS)
            memory = {"at the start": _memory(cluster)}
            for fault in rng.choice(list(faults), _FAULTS):
                faults[fault](cluster, rng)
                dealt[str(fault)] += 1
                load.wait_for_more(_JOBS_BETWEEN_KILLS)
            # A restart hides a leak, so the last stretch has no kills.
            load.wait_for_more(1000)
            memory["after the last fault and 1,000 jobs"] = _memory(cluster)
            load.wait_for_more(3000)
            memory["3,000 jobs later"] = _memory(cluster)
        audit, retried = load.audit(), cluster.counter("retries:crash") + cluster.counter("retries:loss")
    print(f"Faults: {', '.join(f'{name} {count}' for name, count in sorted(dealt.items()))}.\n")
    head = ["jobs", "frames in batches", "lost", "duplicated", "wrong", "tasks run again"]
    print_table(head, [[*audit, retried]])
    print_table(
        ["resident MB", "API", "Redis", "workers, each with its pool process"],
        [[when, *row] for when, row in memory.items()],
    )
    if audit.lost or audit.duplicated or audit.wrong:
        raise SystemExit("The soak failed.")


def _memory(cluster: Cluster) -> list[str]:
    groups = [cluster.api], [cluster.redis], cluster.workers
    return ["; ".join(", ".join(map(str, resident_mb(process))) for process in group) for group in groups]
