import base64
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from core.bases import make_basis
from core.decoders import ALGORITHMS
from core.linear_maps import GENERATORS
from core.theory import snr_db
from onebit import measure
from tests.support.cluster import eventually
from tests.support.frames import (
    accept,
    encode,
    ended,
    endless_job,
    job,
    problem,
    reach,
    refusal,
    solve,
    without,
)


def bits_of(packed):
    return np.unpackbits(np.frombuffer(packed, np.uint8))


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_signs_go_in_and_a_client_can_check_what_comes_out(http, algorithm, generator):
    x, request = problem(1, generator=generator, algorithm=algorithm)
    result = solve(http, request)["result"]
    again = measure(result["estimate"], 512, 1, generator=generator, remove_mean=False)
    wrong = np.count_nonzero(bits_of(again.signs) != bits_of(base64.b64decode(request["signs"])))
    assert snr_db(x, np.array(result["estimate"])) > 22
    assert result["algorithm"] == algorithm
    assert (result["diagnostics"]["hamming_distance"], result["diagnostics"]["hamming_error"]) == (
        wrong,
        wrong / 512,
    )


def test_a_job_is_accepted_then_polled(http):
    answer = http.post(
        "/v1/jobs", json=job(2**64 - 1, label="pump <7>", captured_at="2025-03-01T12:00:00+01:00")
    )
    done = http.get(answer.headers["location"], headers={"Prefer": "wait=60"}).json()
    assert (answer.status_code, answer.json()["result"]) == (202, None)
    assert (done["status"], done["attempts"], done["progress"]) == ("succeeded", 1, 1.0)
    assert (done["label"], done["captured_at"]) == ("pump <7>", "2025-03-01T12:00:00+01:00")
    assert done["settings"]["seed"] == "18446744073709551615"


@pytest.mark.parametrize(("given", "chosen"), [(job(), "biht"), (without(job(), "sparsity"), "bayes")])
def test_the_default_decoder_follows_the_sparsity_and_settings_can_be_sent_again(http, given, chosen):
    first = solve(http, given)
    assert first["result"]["algorithm"] == chosen
    assert (
        solve(http, first["settings"] | {"signs": given["signs"]})["result"]["estimate"]
        == first["result"]["estimate"]
    )


@pytest.mark.parametrize("basis", ["dct", "db4"])
def test_norm_and_offset_restore_the_scale_in_any_basis(http, basis):
    psi = make_basis(basis, 128)
    x = 500 + 40 * psi.synthesise(np.eye(128)[20] - 2 * np.eye(128)[70])
    result = solve(http, measure(x, 1024, 3).to_json() | {"basis": basis, "sparsity": 2})["result"]
    assert result["signal"] == pytest.approx(x, abs=1)
    assert result["support"] == [20, 70]
    assert psi.analyse(np.array(result["estimate"]))[[20, 70]] == pytest.approx(result["coefficients"])


def test_views_leave_arrays_out(http):
    arrays = {"estimate", "signal", "support", "coefficients"}
    found = [
        arrays & solve(http, job(norm=1), view=view)["result"].keys()
        for view in ("full", "sparse", "summary")
    ]
    assert found == [arrays, {"support", "coefficients"}, set()]


def test_a_mask_leaves_lost_bits_out(http):
    x, request = problem(m=1024)
    spoilt = base64.b64decode(request["signs"])[:96] + bytes(32)
    result = solve(http, request | {"signs": encode(spoilt), "mask": encode(b"\xff" * 96 + bytes(32))})[
        "result"
    ]
    assert snr_db(x, np.array(result["estimate"])) > 30


@pytest.mark.parametrize("sparsity", [3, None])
@pytest.mark.parametrize(
    ("mistake", "suggestion"),
    [
        ({"generator": "hadamard"}, {"generator": "numpy"}),
        ({"bit_order": "little"}, {"bit_order": "big"}),
        ({"generator": "philox", "bit_order": "little"}, {"generator": "numpy", "bit_order": "big"}),
        ({"seed": 99}, None),
    ],
)
def test_wrong_settings_are_flagged_and_the_right_ones_named(http, mistake, suggestion, sparsity):
    result = solve(http, job(generator="numpy", sparsity=sparsity) | mistake)["result"]
    assert not result["diagnostics"]["reliable"]
    assert result["warnings"][0]["suggestion"] == suggestion


def test_a_running_job_shows_progress_and_can_be_cancelled_retried_and_deleted(http):
    path = f"/v1/jobs/{(job_id := accept(http, endless_job(max_iterations=10**7)))}"
    eventually(lambda: http.get(path).json()["progress"] > 0)
    assert http.get(path, params={"wait": 0.1}).json()["status"] == "running"
    refusal(http.post(f"{path}/retry"), 409)
    assert http.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert http.post(f"{path}/retry").status_code == 202
    assert reach(http, job_id, "running")["attempts"] == 2
    assert http.delete(path).status_code == 204
    for answer in (
        http.get(path),
        http.delete(path),
        http.post(f"{path}/cancel"),
        http.post(f"{path}/retry"),
    ):
        refusal(answer, 404)


def test_a_result_expires_and_leaves_nothing_behind(http, service):
    job_id = solve(http, job(ttl_seconds=1))["id"]
    eventually(lambda: not service.store.exists(f"onebit:work:{job_id}"))
    refusal(http.get(f"/v1/jobs/{job_id}"), 404)
    assert service.store.zscore("onebit:list:open:job:all", job_id) is None


def test_the_list_is_newest_first_in_pages_and_without_arrays(http):
    ids = [solve(http, job(seed))["id"] for seed in range(5)]
    http.post(f"/v1/jobs/{(cancelled := accept(http, endless_job()))}/cancel")
    first = http.get("/v1/jobs", params={"limit": 3, "status": "succeeded"}).json()
    second = http.get(
        "/v1/jobs", params={"limit": 2, "status": "succeeded", "cursor": first["next_cursor"]}
    ).json()
    assert [item["id"] for item in first["items"] + second["items"]] == ids[::-1]
    assert "estimate" not in first["items"][0]["result"]
    assert http.get("/v1/jobs").json()["items"][0]["id"] == cancelled


def test_an_idempotency_key_holds_under_concurrent_repeats(http):
    key = {"Idempotency-Key": "boot 1, frame 7"}
    with ThreadPoolExecutor(16) as pool:
        (job_id,) = set(pool.map(lambda _: accept(http, job(), headers=key), range(48)))
    assert ended(http, job_id)["attempts"] == 1
    respelt = http.post(
        "/v1/jobs?wait=5&view=summary", json=job() | {"seed": "0", "basis": "identity"}, headers=key
    )
    assert (respelt.status_code, respelt.json()["id"]) == (200, job_id)
    refusal(http.post("/v1/jobs", json=job(1), headers=key), 409, "Idempotency-Key")


def test_an_idempotency_key_outlives_its_job(http):
    key = {"Idempotency-Key": "short-lived"}
    job_id = accept(http, job(ttl_seconds=1), headers=key)
    eventually(lambda: http.get(f"/v1/jobs/{job_id}").status_code == 404)
    again = http.post("/v1/jobs?wait=60", json=job(ttl_seconds=1), headers=key).json()
    assert (again["id"], again["status"]) == (job_id, "succeeded")
