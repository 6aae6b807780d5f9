"""With nothing but the defaults, a good result is the best to be had, and a bad one never looks good."""

from dataclasses import replace

import numpy as np
import pytest
import pywt.data
import scipy.sparse

from benchmarks import awkward
from core.simulation import sparse_signal
from core.theory import snr_db
from onebit import Client, measure, measure_all
from onebit.library.batches import batch_request
from onebit.library.wire import apply
from tests.support.frames import encode, refusal, results, solve

ECG = pywt.data.ecg().astype(float)
SPIKES = np.abs(sparse_signal(np.random.default_rng(0), 1024, 10))


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


def advice(result):
    return {warning.code: warning.suggestion for warning in result.warnings}


def test_a_removed_mean_costs_bayes_nothing_and_biht_says_so(client):
    frame = measure(SPIKES, 2000, 1)
    result = client.solve(frame)
    assert snr_db(SPIKES - frame.offset, result.estimate) > 38
    assert (result.support.tolist(), result.warnings) == (np.flatnonzero(SPIKES).tolist(), [])
    assert advice(client.solve(frame, sparsity=10)) == {"mean_removed": {"algorithm": "bayes"}}


@pytest.mark.parametrize("generator", ["philox", "hadamard", "numpy", "numpy-legacy"])
@pytest.mark.parametrize("folds", [0, 4])
def test_a_slip_of_one_setting_is_flagged_and_the_right_value_named(client, generator, folds):
    frame = measure(ECG, 2048, 1, generator=generator, folds=folds)
    assert client.solve(frame, basis="sym8").warnings == []
    other = "hadamard" if generator == "philox" else "philox"
    for name, slip in (
        ("n", 512),
        ("n", 2048 if generator != "philox" else 768),
        ("generator", other),
        ("bit_order", "little"),
        ("folds", 3),
        ("folds", 4 - folds),
    ):
        result = client.solve(replace(frame, **{name: slip}), basis="sym8")
        assert not result.diagnostics.reliable
        assert advice(result) == {"settings_mismatch": {name: getattr(frame, name) or 0}}
    assert not client.solve(replace(frame, seed=2), basis="sym8").diagnostics.reliable


def test_bits_folded_with_another_norm_are_flagged(client):
    frame = measure(2 * SPIKES, 1000, 1, folds=8, remove_mean=False)
    steps = 44 * 3.0 * 2.0 ** (1 - (np.arange(1000) - np.arange(1000) // 4 - 1) % 8)
    z = np.hstack(list(apply(frame.phi, 2 * SPIKES[None])))[0]
    bits = np.where(np.arange(1000) % 4, z // steps % 2 == 0, z > 0)
    result = client.solve(replace(frame, signs=np.packbits(bits).tobytes(), norm=3.0))
    assert advice(result) == {"settings_mismatch": {"norm": pytest.approx(2, rel=0.01)}}


def test_a_stored_result_keeps_a_hundred_decibels_through_lost_bits(client):
    frame = measure(SPIKES, 3000, 1, folds=16, remove_mean=False)
    mask = np.random.default_rng(0).random(3000) < 0.75
    signs = np.unpackbits(np.frombuffer(frame.signs, np.uint8)) & mask
    result = client.solve(
        replace(frame, signs=np.packbits(signs).tobytes(), mask=np.packbits(mask).tobytes())
    )
    assert snr_db(SPIKES, result.signal) > 100


@pytest.mark.parametrize(
    ("change", "field"), [({"norm": None}, "norm"), ({"sparsity": 3}, "folds"), ({"folds": 17}, "folds")]
)
def test_what_does_not_go_with_folds_is_refused(http, change, field):
    refusal(http.post("/v1/jobs", json=measure(SPIKES, 64, 1, folds=4).to_json() | change), 422, field)


def test_each_frame_of_a_batch_has_its_own_folds_and_noise_is_counted(http):
    frames = [measure(SPIKES, 1000, 1, folds=folds) for folds in (0, 5, 10)]
    request = batch_request([*frames, *measure_all(np.ones((1, 1024)), 1000, 1, folds=3)])
    request["frames"].append({"signs": encode(np.random.default_rng(0).bytes(125))})
    done = solve(http, request, "/v1/batches")
    assert (done["counts"]["succeeded"], done["counts"]["unreliable"]) == (5, 1)
    signals = results(http, done["id"], format="npy", field="signal")
    assert np.diff([snr_db(SPIKES, signal) for signal in signals[:3]]).min() > 10
    assert (signals[3] == 1).all()


def test_a_wavelet_on_too_few_levels_says_so(client):
    assert advice(client.solve(measure(ECG[:250], 1000, 1), basis="sym8")) == {"too_few_levels": {"n": 256}}


def test_a_sparse_matrix_is_taken_and_no_snr_is_claimed_on_it(client):
    phi = scipy.sparse.csr_array(
        awkward.MATRICES["2 to 12 ones in each column"](np.random.default_rng(0), 1024, 256)
    )
    frame = measure(sparse_signal(np.random.default_rng(0), 256, 20), matrix=phi)
    result = client.solve(frame, matrix_id=client.upload_matrix(phi).id)
    assert result.diagnostics.estimated_snr_db is None
    assert "snr_unknown" in advice(result)


def test_the_estimated_snr_is_honest_on_awkward_signals():
    excess = np.concatenate(
        [awkward.overstatements(awkward.signal_trials(name, 32)) for name in awkward.SIGNALS]
    )
    assert np.mean(excess > awkward.OVERSTATED_DB) < 0.04
    assert np.isnan(excess).mean() < 0.15
