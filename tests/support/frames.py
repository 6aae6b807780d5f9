"""Requests whose right answers are known, and short ways to post them and read the answers."""

import base64
import io
import json

import numpy as np

from core.simulation import sparse_signal
from onebit import measure, measure_all
from tests.support.cluster import eventually


def problem(seed=0, m=512, n=128, k=3, generator="philox", **settings):
    """A sparse signal, and the job that recovers it."""
    x = sparse_signal(np.random.default_rng(seed), n, k)
    frame = measure(x, m, seed, generator=generator, remove_mean=False)
    return x, {
        "signs": encode(frame.signs),
        "m": m,
        "n": n,
        "seed": seed,
        "generator": generator,
        "sparsity": k,
    } | settings


def job(seed=0, **settings):
    return problem(seed, **settings)[1]


def endless_job(**settings):
    """No sparse vector fits random bits, so BIHT runs for as long as it is allowed to."""
    signs = encode(np.random.default_rng(0).bytes(250))
    return {
        "signs": signs,
        "m": 2000,
        "n": 1000,
        "seed": 1,
        "sparsity": 10,
        "max_iterations": 10**9,
    } | settings


def batch(count, seed=0, m=512, n=128, k=3, **settings):
    """The signals, and one request for them all."""
    rng = np.random.default_rng(seed)
    signals = np.array([sparse_signal(rng, n, k) for _ in range(count)])
    frames = [{"signs": encode(frame.signs)} for frame in measure_all(signals, m, seed, remove_mean=False)]
    return signals, {"m": m, "n": n, "seed": seed, "sparsity": k, "frames": frames} | settings


def as_batch(request, count):
    settings = {name: value for name, value in request.items() if name != "signs"}
    return settings | {"frames": [{"signs": request["signs"]}] * count}


def without(request, *names):
    return {name: value for name, value in request.items() if name not in names}


def encode(packed):
    return base64.b64encode(packed).decode()


def npy(array, **options):
    np.save(file := io.BytesIO(), array, **options)
    return file.getvalue()


def accept(http, request, path="/v1/jobs", **options):
    answer = http.post(path, json=request, **options)
    assert answer.status_code == 202, answer.text
    return answer.json()["id"]


def solve(http, request, path="/v1/jobs", **query):
    answer = http.post(path, json=request, params={"wait": 60} | query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def reach(http, work_id, *statuses, path="/v1/jobs"):
    """The work, once it has one of these statuses."""

    def found():
        answer = http.get(f"{path}/{work_id}")
        assert answer.status_code in (200, 503), answer.text
        return answer.json()["status"] in statuses and answer.json()

    return eventually(found)


def ended(http, work_id, path="/v1/jobs"):
    return reach(http, work_id, "succeeded", "failed", "cancelled", path=path)


def results(http, batch_id, **query):
    content = http.get(f"/v1/batches/{batch_id}/results", params=query).content
    return np.load(io.BytesIO(content)) if "format" in query else list(map(json.loads, content.splitlines()))


def refusal(answer, status, field=None):
    """Checks that the answer is a short problem that names its field, and returns it."""
    assert (answer.status_code, answer.headers["content-type"]) == (status, "application/problem+json"), (
        answer.text
    )
    found = answer.json()
    assert len(answer.content) < 700
    if field:
        assert found["field"] == field
        assert field in found["detail"]
    return found
