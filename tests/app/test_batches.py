import numpy as np

from core.theory import snr_db
from tests.support.cluster import eventually
from tests.support.frames import accept, as_batch, batch, endless_job, job, reach, refusal, results, solve

BATCHES = "/v1/batches"


def test_results_come_in_frame_order_as_lines_and_as_an_array(http):
    signals, request = batch(700, metadata={"rate": 360, "gaps": [[1, 2]]})
    done = solve(http, request, BATCHES)
    lines, array = results(http, done["id"]), results(http, done["id"], format="npy")
    assert (done["counts"], done["metadata"]) == (
        {"total": 700, "succeeded": 700, "failed": 0, "unreliable": 0},
        request["metadata"],
    )
    assert [line["index"] for line in lines] == list(range(700))
    assert np.array_equal(array, [line["result"]["estimate"] for line in lines])
    assert np.percentile(list(map(snr_db, signals, array)), 1) > 20
    alone = solve(http, job() | request["frames"][699])["result"]
    assert alone["estimate"] == lines[699]["result"]["estimate"]


def test_a_bad_frame_fails_alone(http):
    good = {"signs": job()["signs"]}
    frames = [
        good | {"norm": 3, "offset": 1},
        {"signs": "AA", "label": "short"},
        7,
        good,
        {"signs": job(9)["signs"], "seed": 9},
    ]
    done = solve(http, as_batch(job(), 1) | {"frames": frames}, BATCHES)
    lines = results(http, done["id"], view="summary")
    assert (done["status"], done["counts"]) == (
        "succeeded",
        {"total": 5, "succeeded": 3, "failed": 2, "unreliable": 0},
    )
    assert (lines[1]["status"], lines[1]["label"], lines[1]["error"]["field"]) == ("failed", "short", "signs")
    assert lines[4]["result"]["diagnostics"]["reliable"]
    estimates, signals = (
        results(http, done["id"], format="npy", field=field) for field in ("estimate", "signal")
    )
    assert np.isnan(estimates).all(axis=1).tolist() == [False, True, True, False, False]
    assert np.array_equal(signals[0], 1 + 3 * estimates[0])
    assert np.isnan(signals[1:]).all()


def test_a_batch_spreads_over_the_workers_and_lets_a_live_frame_ahead(http, service):
    batch_id = accept(http, as_batch(endless_job(max_iterations=2000), 10_000), BATCHES)
    path = f"{BATCHES}/{batch_id}"
    eventually(
        lambda: len(set(service.store.hvals("onebit:holders"))) == 2 and http.get(path).json()["progress"]
    )
    assert solve(http, job())["status"] == "succeeded"
    assert http.get(path).json()["progress"] < 0.2
    assert refusal(http.get(f"{path}/results?format=npy"), 409)["code"] == "not_ended"

    cancelled = http.post(f"{path}/cancel").json()
    statuses = [line["status"] for line in results(http, batch_id, view="summary")]
    assert (
        statuses.count("succeeded")
        == cancelled["counts"]["succeeded"]
        == 10_000 - statuses.count("cancelled")
    )
    assert reach(http, batch_id, "cancelled", path=BATCHES) == http.get(BATCHES).json()["items"][0]
    assert http.get("/v1/status").json()["queued_batch_frames"] == 0
    assert http.delete(path).status_code == 204
    refusal(http.get(f"{path}/results"), 404)


def test_a_batch_and_a_job_are_not_each_other(http):
    refusal(http.get(f"{BATCHES}/{accept(http, job())}"), 404)
    refusal(http.get(f"/v1/jobs/{accept(http, as_batch(job(), 1), BATCHES)}"), 404)


def test_an_empty_batch_or_large_metadata_is_refused(http):
    refusal(http.post(BATCHES, json=as_batch(job(), 0)), 422, "frames")
    refusal(http.post(BATCHES, json=as_batch(job(metadata={"a": "x" * 70_000}), 1)), 422, "metadata")


def test_a_live_frame_does_not_wait_for_a_batchs_slow_frames_to_end(http, service):
    batch_id = accept(http, as_batch(endless_job(), 2), BATCHES)
    eventually(lambda: service.store.hlen("onebit:holders") == 2)
    holders = service.store.hgetall("onebit:holders")
    assert [solve(http, job(seed))["status"] for seed in range(3)] == ["succeeded"] * 3
    assert service.store.hgetall("onebit:holders") == holders
    http.delete(f"{BATCHES}/{batch_id}")
