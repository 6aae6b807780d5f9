"""Complex numbers, snapshots and dictionaries over HTTP."""

import io

import numpy as np
import pytest

from onebit import Client, RequestError, decode, measure
from tests.support.frames import encode, npy, refusal, solve
from tests.support.own_bits import are_alike, gaussian, measured, signs, snr_db, spikes


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


def test_the_wire_format_of_complex_snapshots(http, rng):
    a, y, x = measured(rng, gaussian(rng, 101, 30), 3, 30, 3)
    matrix = http.post("/v1/matrices", content=npy(a)).json()
    assert (matrix["m"], matrix["n"], matrix["complex"]) == (202, 30, True)
    assert matrix["id"] != http.post("/v1/matrices", content=npy(a.view(float).reshape(202, 30))).json()["id"]
    bits = [part > 0 for snapshot in y.T for each in snapshot for part in (each.real, each.imag)]
    request = {
        "signs": encode(np.packbits(bits).tobytes()),
        "matrix_id": matrix["id"],
        "snapshots": 3,
        "norm": 2,
    }
    job = solve(http, request)
    result = job["result"]
    estimate = (np.array(result["estimate"]) + 1j * np.array(result["estimate_imag"])).reshape(3, 30).T
    assert snr_db(x, estimate) > 20
    assert result["support"] == list(np.flatnonzero(x[:, 0]))
    assert result["coefficients_imag"] == pytest.approx(estimate[result["support"]].T.imag.ravel())
    assert result["signal_imag"] == pytest.approx(2 * np.array(result["estimate_imag"]))
    assert result["diagnostics"]["hamming_distance"] == np.count_nonzero(
        (signs(a @ estimate) - y).view(float)
    )
    assert (
        solve(http, job["settings"] | {"signs": request["signs"]})["result"]["estimate"] == result["estimate"]
    )
    short = refusal(http.post("/v1/jobs", json=request | {"snapshots": 4}), 422)
    assert short["detail"] == "signs holds 76 bytes, but m = 202 in each of 4 snapshots needs 101"


@pytest.mark.parametrize(
    "settings", [{}, {"sparsity": 3}, {"basis": "auto"}, {"basis": np.eye(30, 45) + 0.01j}]
)
def test_the_client_gives_what_decode_does(client, rng, settings):
    a, y, _ = measured(rng, gaussian(rng, 90, 30), 3, 30, 2)
    here, there = decode(y, matrix=a, **settings), client.solve(y, matrix=a, **settings)
    for name in ("estimate", "support", "coefficients"):
        assert getattr(there, name) == pytest.approx(getattr(here, name), abs=1e-6)
    assert (there.diagnostics, there.basis) == (here.diagnostics, here.basis)


@pytest.mark.parametrize("layout", [(), (2,)])
def test_thresholds_may_be_complex_and_differ_by_snapshot(client, rng, layout):
    a, _, x = measured(rng, gaussian(rng, 300, 30), 3, 30, 2)
    levels = 2 * gaussian(rng, 300, *layout)
    result = client.solve(a @ x - levels.reshape(300, -1), matrix=a, thresholds=levels)
    assert np.linalg.norm(result.signal - x) < 0.1 * np.linalg.norm(x)
    if not layout:
        for uploaded in (levels[None], levels[:, None]):
            named = client.solve(
                a @ x - levels[:, None], matrix=a, thresholds_id=client.upload_matrix(uploaded).id
            )
            assert are_alike(named.signal, result.signal)


def test_a_batch_gives_complex_arrays_and_results(client, http, rng):
    a = gaussian(rng, 90, 30)
    frames = [signs(a @ spikes(rng, 30, 3, 2)) for _ in range(3)]
    (batch,) = client.submit_batch(frames, matrix=a)
    results = client.batch_results(batch.id)
    assert (len(results), results.estimates.shape) == (3, (3, 30, 2))
    alone = decode(frames[2], matrix=a)
    assert are_alike(results[2].estimate, alone.estimate)
    assert are_alike(results[2].coefficients, alone.coefficients)
    rows = np.load(io.BytesIO(http.get(f"/v1/batches/{batch.id}/results?format=npy").content))
    assert are_alike(rows[2], alone.estimate.T.ravel())
    with pytest.raises(RequestError, match="complex signals or snapshots"):
        client.learn(batch_id=batch.id)


def test_a_device_takes_a_dictionary_and_its_results_outlive_it(service, client, http, rng):
    x = (atoms := rng.standard_normal((64, 150))) @ (c := spikes(rng, 150, 3, is_complex=False))
    dictionary = client.upload_matrix(atoms)
    device = client.register_device("atoms", m=600, n=64, seed=1, dictionary_id=dictionary.id)
    with Client(service.url, device.token) as sender:
        job = sender.send_frame(device.id, measure(x, 600, 1))
    assert list(client.result(job.id).support) == list(np.flatnonzero(c))
    assert refusal(http.delete(f"/v1/matrices/{dictionary.id}"), 409)["code"] == "matrix_in_use"
    assert client.change_device(device.id, basis="dct").settings["dictionary_id"] is None
    assert http.delete(f"/v1/matrices/{dictionary.id}").status_code == 204
    assert snr_db(x, client.result(job.id).signal) > 30
    assert snr_db(x, np.ravel(http.get(f"/v1/devices/{device.id}/recording").json()["samples"])) > 30


@pytest.mark.parametrize("setting", [{"complex": True}, {"snapshots": 2}])
def test_a_device_says_why_it_takes_neither(http, setting):
    settings = {"m": 64, "n": 16, "seed": 1}
    device = http.post("/v1/devices", json={"name": "real", "settings": settings | {"snapshots": 1}}).json()
    for answer in (
        http.post("/v1/devices", json={"name": "radar", "settings": settings | setting}),
        http.patch(f"/v1/devices/{device['id']}", json={"settings": setting}),
    ):
        assert "one real waveform for each channel" in refusal(answer, 422)["detail"]


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"n": 2**20, "complex": True, "generator": "hadamard"}, "n"),
        ({"n": 8, "m": 2**12, "snapshots": 2**12}, "m"),
        ({"n": 2**14, "m": 2**14, "complex": True}, "m"),
        ({"snapshots": 2**53}, "n"),
    ],
)
def test_the_limits_count_every_part_and_snapshot(http, settings, field):
    answer = http.post("/v1/jobs", json={"signs": "AA==", "m": 8, "n": 8, "seed": 1} | settings)
    assert refusal(answer, 413)["field"] == field


def test_an_operator_cannot_be_sent(client):
    from scipy.sparse.linalg import aslinearoperator

    with pytest.raises(RequestError, match=r"use onebit\.decode"):
        client.solve([1, -1], matrix=aslinearoperator(np.eye(2)))


def test_a_device_that_is_a_comparator_gives_tones_and_a_recording(service, client, http):
    x = 500 + 80 * np.cos(0.7 * np.arange(1024) + 1)
    device = client.register_device(
        "comparator", generator="direct", n=1024, seed=1, dither=100, basis="tones"
    )
    with Client(service.url, device.token) as sender:
        job = sender.send_frame(device.id, measure(x, seed=1, generator="direct", dither=100))
    result = client.result(job.id)
    (tone,) = result.tones
    assert (2 * np.pi * tone.frequency, tone.amplitude, tone.phase) == pytest.approx((0.7, 80, 1), rel=0.03)
    assert http.get(f"/v1/jobs/{job.id}?view=summary").json()["result"]["tones"] == [vars(tone)]
    recorded = np.ravel(http.get(f"/v1/devices/{device.id}/recording").json()["samples"])
    assert np.abs(recorded - x).max() < 3
