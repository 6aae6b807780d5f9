"""A data folder that a release wrote opens whole."""

import base64
import signal

import numpy as np

from core.bits import pack
from tests.support.cluster import eventually, is_running
from tests.support.frames import (
    accept,
    as_batch,
    encode,
    ended,
    endless_job,
    job,
    npy,
    reach,
    refusal,
    results,
    solve,
    without,
)

KEY, BATCHES = "the-key", "/v1/batches"
PHI = np.random.default_rng(0).standard_normal((1500, 200))


def holds(now, then):
    """Whether an answer still says all that it said. It may say more."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(name in now and holds(now[name], then[name]) for name in then)
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_its_data_folder_opens_whole(release, serve):
    process, http = serve(release.environment, api_keys=KEY)
    http.headers["Authorization"] = f"Bearer {KEY}"
    matrix_id = http.post("/v1/matrices", content=npy(PHI)).json()["id"]
    on_matrix = {"signs": encode(pack(PHI[:, 7])), "matrix_id": matrix_id}
    device = http.post("/v1/devices", json={"name": "pümp", "settings": without(on_matrix, "signs")}).json()
    upload = {
        "url": f"/v1/devices/{device['id']}/frames?wait=60&norm=2",
        "content": base64.b64decode(on_matrix["signs"]),
        "headers": {"Authorization": f"Bearer {device['token']}", "Idempotency-Key": "frame 1"},
    }
    requests = [
        job(label="ü", norm=2, offset=-1, captured_at="2025-03-01T12:00:00Z", mask=encode(b"\xfe" * 64)),
        job(2**64 - 1, generator="hadamard", sparsity=None, basis="db4"),
        job(known_support=[1, 2, 3], algorithm="biht-hinge", margin=0.1),
        on_matrix,
    ]
    frames = [{"signs": job(9)["signs"], "seed": 9, "norm": 1}, {"signs": "AA", "label": "short"}]
    batch = as_batch(job(metadata={"rate": 360}), 1) | {"frames": frames}

    def send_all():
        sent = [*(("/v1/jobs", each) for each in requests), (BATCHES, batch)]
        return [
            http.post(f"{path}?wait=60", json=body, headers={"Idempotency-Key": str(number)}).json()
            for number, (path, body) in enumerate(sent)
        ] + [http.post(**upload).json()]

    def read_all():
        lists = "/v1/matrices", "/v1/devices", f"/v1/jobs?device_id={device['id']}"
        return [results(http, answers[4]["id"]), *(http.get(path).json() for path in lists)]

    answers = send_all()
    listed = read_all()
    assert {answer["status"] for answer in answers} == {"succeeded"}
    reach(http, running := accept(http, endless_job()), "running")
    queued, queued_batch = accept(http, on_matrix), accept(http, as_batch(job(), 40), BATCHES)
    http.post(f"/v1/jobs/{(cancelled := accept(http, job()))}/cancel")
    family = process.family()
    process.terminate(signal.SIGKILL)
    eventually(lambda: not any(map(is_running, family)))

    _, http = serve(api_keys=KEY)
    http.headers["Authorization"] = f"Bearer {KEY}"
    assert holds(read_all(), listed)
    assert holds(send_all(), answers)
    refusal(http.post("/v1/jobs", json=job(5), headers={"Idempotency-Key": "0"}), 409)
    assert http.post(f"/v1/jobs/{running}/cancel").json()["status"] == "cancelled"
    assert ended(http, queued)["result"]["support"] == [7]
    assert ended(http, queued_batch, BATCHES)["counts"]["succeeded"] == 40
    assert solve(http, None, f"/v1/jobs/{cancelled}/retry")["status"] == "succeeded"
    assert refusal(http.delete(f"/v1/matrices/{matrix_id}"), 409)["code"] == "matrix_in_use"

    path = f"/v1/devices/{device['id']}"
    signal_then = answers[-1]["result"]["signal"]
    assert np.ravel(http.get(f"{path}/recording").json()["samples"]).tolist() == signal_then
    assert [each["id"] for each in http.get(f"/v1/feed?device_id={device['id']}").json()["items"]] == [
        answers[-1]["id"]
    ]
    assert http.patch(path, json={"sample_rate": 50, "settings": {"max_iterations": 99}}).status_code == 200
    assert http.post(f"{path}/decode").json() == {"frames": 1}
    eventually(lambda: http.get(path).json()["frames_pending"] == 0)
    assert http.get(f"/v1/jobs/{answers[-1]['id']}").json()["settings"]["max_iterations"] == 99

    for collection in ("jobs", "batches", "devices", "matrices"):
        for item in http.get(f"/v1/{collection}").json()["items"]:
            assert http.delete(f"/v1/{collection}/{item['id']}").status_code == 204
    status = http.get("/v1/status").json()
    assert (status["queued_job_frames"], status["queued_batch_frames"]) == (0, 0)
    # An idempotency key outlives its work. The first release did not charge for one.
    assert status["stored_bytes"] == (0 if "ef9160a" in release.site.parts else 256 * len(answers))
