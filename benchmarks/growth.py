"""What happens with many clients, many frames and many stored jobs."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.clients import batch_of, jobs_for, resident_mb, running, send_all
from benchmarks.report import print_table, timed
from tests.support.cluster import eventually
from tests.support.frames import accept, job, reach, results, solve

_WAITERS = 1000


def waiting_clients() -> None:
    """No worker starts until every client is waiting."""
    with running(workers=[]) as cluster, ThreadPoolExecutor() as pool:
        waiting = pool.submit(send_all, cluster.url, "/v1/jobs?wait=60", jobs_for(range(_WAITERS)), _WAITERS)
        eventually(lambda: cluster.counter("backlog:job") == _WAITERS)
        connections, memory = cluster.store.info()["connected_clients"] - 1, resident_mb(cluster.api)[0]
        cluster.add_worker(2)
        errors = sum(b'"succeeded"' not in answer.body for answer in waiting.result())
    print_table(
        ["waiting at once", "errors", "the API's Redis connections", "API process, MB"],
        [[_WAITERS, errors, connections, memory]],
    )


def ten_times() -> None:
    with running(workers=[2]) as cluster:
        http, rows = cluster.http, []
        solve(http, batch_of(200), "/v1/batches")
        for count in (1000, 10_000):
            request = batch_of(count)
            _, took = timed(
                lambda r=request: results(http, solve(http, r, "/v1/batches")["id"], format="npy")
            )
            rows.append([count, f"{took / 1000:.2f}", f"{took / count:.3f}", resident_mb(cluster.api)[0]])
        print_table(["frames in a batch", "seconds", "ms a frame", "API process, MB"], rows)

        batch_id = accept(http, request | {"sparsity": None}, "/v1/batches")
        reach(http, batch_id, "running", path="/v1/batches")
        waits = [solve(http, each)["result"]["timing"]["queue_ms"] for each in jobs_for(range(20))]
        left = 1 - http.post(f"/v1/batches/{batch_id}/cancel").json()["progress"]
        print(
            f"Behind 10,000 `bayes` frames ({left:.0%} still queued at the end), "
            f"20 jobs each waited at most {max(waits):.0f} ms.\n"
        )

    with running(workers=[2]) as cluster:
        rows = []
        for stored in (3000, 30_000):
            send_all(
                cluster.url,
                "/v1/jobs?view=summary&wait=60",
                [job()] * (stored - cluster.counter("sequence")),
                16,
            )
            poll = f"/v1/jobs/{solve(cluster.http, job())['id']}"
            calls = ("/v1/jobs", job()), (poll, None), ("/v1/jobs?status=succeeded", None)
            times = (
                [answer.ms for answer in send_all(cluster.url, path, [body] * 300, 1)] for path, body in calls
            )
            rows.append([stored, *(f"{np.median(each):.2f}" for each in times)])
        print_table(["stored jobs", "submit, ms", "poll, ms", "list of 50, ms"], rows)
