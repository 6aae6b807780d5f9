"""A batch or a device settles on one basis; and thresholds are owned like any matrix."""

import numpy as np

from onebit import Client, measure, measure_all
from tests.support.frames import npy, refusal
from tests.support.signals import ecg, tones, waveform_snr

SETTINGS = {"m": 2048, "n": 1024, "seed": 1, "generator": "hadamard"}


def measured(signals):
    return measure_all(signals, 2048, 1, generator="hadamard")


def test_a_batch_settles_on_what_suits_most_of_it(service):
    signals = [tones(np.random.default_rng(seed), 1024) for seed in range(40)]
    signals[0] = ecg()
    with Client(service.url) as client:
        (batch,) = client.submit_batch(measured(signals), basis="auto")
        assert waveform_snr(signals[1], client.batch_results(batch.id).signals[1]) > 15
        assert {line["result"]["basis"] for line in client.batch_lines(batch.id, "summary")} == {"dct"}


def test_a_device_settles_and_chooses_again_when_its_settings_change(service):
    odd, *usual = measured([ecg(), *(tones(np.random.default_rng(seed), 1024) for seed in range(9))])
    with Client(service.url) as client:
        device = client.register_device("auto", **SETTINGS, basis="auto")
        with Client(service.url, device.token) as sender:

            def basis_of(frame):
                return client.result(sender.send_frame(device.id, frame).id).basis

            assert basis_of(odd) != "dct"
            assert {basis_of(frame) for frame in usual} == {"dct"}
            assert {basis_of(odd) for _ in range(8)} == {"dct"}
            client.change_device(device.id, max_iterations=999)
            assert basis_of(odd) != "dct"
        assert waveform_snr(ecg(), client.recording(device.id).samples[-1024:, 0]) > 16


def test_a_device_with_thresholds_has_a_recording_at_its_own_scale(service, http):
    levels = np.random.default_rng(0).uniform(-2000, 2000, 2048)
    thresholds_id = http.post("/v1/matrices", content=npy(levels[:, None])).json()["id"]
    frame = measure(ecg(), 2048, 1, generator="hadamard", thresholds=levels)
    with Client(service.url) as client:
        device = client.register_device("comparator", **SETTINGS, basis="sym8", thresholds_id=thresholds_id)
        with Client(service.url, device.token) as sender:
            client.result(sender.send_frame(device.id, frame).id)
        assert waveform_snr(ecg(), client.recording(device.id).samples[:, 0]) > 14
        refusal(http.delete(f"/v1/matrices/{thresholds_id}"), 409)
        client.change_device(device.id, thresholds_id=None)
        assert http.delete(f"/v1/matrices/{thresholds_id}").status_code == 204
