"""Asking for a time gives the frame that was taken then."""

import asyncio
import base64
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from scipy.io import wavfile

from onebit import measure
from tests.support.fleet import FRAME, RATE, START, WAVE, N
from tests.support.frames import refusal
from tests.support.lives import lives
from tests.support.real_store import play_into_redis
from tests.support.sensor import SECONDS, at


def uplink(device, name, sequence, heard):
    (packet,) = measure(np.rint(name + WAVE).astype(int), 256, 3, generator="hadamard").packets(51, sequence)
    message = {"f_port": 1, "frm_payload": base64.b64encode(packet).decode()}
    message["received_at"] = datetime.fromtimestamp(heard, UTC).isoformat()
    body = {"end_device_ids": {"dev_eui": device.device.dev_eui}, "uplink_message": message}
    assert device.http.post("/v1/uplinks/the-things-stack", json=body).json()["fate"] == "accepted"


@pytest.fixture
def radio(sensor):
    return sensor(dev_eui=np.random.default_rng().bytes(8).hex())


@settings(max_examples=8, phases=[Phase.generate])
@given(life=lives)
def test_the_real_store_keeps_every_frame_once_and_at_its_own_time(service, life):
    life.check(*asyncio.run(play_into_redis(service.redis_url, life)))


def test_dead_time_between_a_radios_bursts_is_a_gap(radio):
    for burst in range(30):
        uplink(radio, burst, burst, at(6 * burst + 1))
    assert radio.names() == [name for burst in range(30) for name in (burst, *[None] * 5)][:-5]
    assert radio.owner.recording(radio.id).start == START


def test_a_late_frame_or_a_backlog_moves_no_other(radio):
    heard = {sequence: at(sequence + 1) for sequence in range(60)} | dict.fromkeys(range(5, 50), at(50))
    for sequence in sorted(heard | {2: at(40)}, key=(heard | {2: at(40)}).get):
        uplink(radio, sequence, sequence, (heard | {2: at(40)})[sequence])
    assert (radio.names(), radio.owner.recording(radio.id).start) == (list(range(60)), START)


@pytest.mark.parametrize("drift", [1.01, 0.92])
def test_stamps_outrank_the_sample_rate_in_every_format(sensor, drift):
    device = sensor()
    for sequence in range(150):
        device.send(sequence, boot="a", sequence=sequence, captured_at=at(drift * sequence))
    assert device.names_at(*(at(drift * each + 0.3) for each in (0, 75, 149))) == [0, 75, 149]
    whole, last = device.get().json(), {"from": at(drift * 149.3), "to": at(drift * 149.7)}
    assert (whole["gaps"], whole["length"]) == ([], pytest.approx(150 * drift * N, abs=1))
    plot, (_, sound) = (
        device.get(points=1, **last).json(),
        wavfile.read(io.BytesIO(device.get(format="wav", **last).content)),
    )
    rows = np.genfromtxt(device.get(format="csv", **last).text.splitlines()[1:], delimiter=",")
    assert (plot["maxima"][0][0], sound.max(), rows[:, 1].max()) == pytest.approx([150] * 3, abs=0.3)


@pytest.mark.parametrize("has_stamps", [True, False])
def test_frames_after_a_reboot_follow_the_old_ones_though_the_first_have_gone(sensor, has_stamps):
    device, ids = sensor(), []
    for name, sequence in (*enumerate(range(6)), *enumerate(range(2), 20)):
        ids.append(device.send(name, sequence=sequence, captured_at=at(name) if has_stamps else None).id)
        if name == 5:
            for job_id in ids[:3]:
                device.http.delete(f"/v1/jobs/{job_id}")
    assert device.names() == [3, 4, 5, *[None] * 14 * has_stamps, 20, 21]


def test_with_stamps_alone_repeats_and_the_order_of_channels_move_nothing(sensor):
    device = sensor(channels=["x", "y"])
    for names in ((0, 1, 1, 2), (3, 4, 0, 5)):
        for channel in "xy":
            for name in names:
                device.send(name, channel=channel, captured_at=at(name))
    device.settled()
    means = device.owner.recording(device.id).samples.reshape(-1, N, 2).mean(axis=1)
    assert means == pytest.approx(np.c_[:6, :6], abs=0.1)


def test_frames_keep_the_rate_that_their_stamps_bear_out_and_can_be_read_at_it(sensor):
    device = sensor()
    for name in range(4):
        device.send(name, boot="a", sequence=name, captured_at=at(name))
    device.settled()
    before = device.owner.recording(device.id).samples
    device.owner.change_device(device.id, sample_rate=RATE / 2)
    for sequence in range(2):
        device.send(10 + sequence, boot="b", sequence=sequence, captured_at=at(5 + 2 * sequence))
    assert device.names_at(at(0), at(3), at(4), at(5.5), at(7.5)) == [0, 3, None, 10, 11]
    slower = device.owner.recording(device.id, end=at(1)).samples[:, 0]
    assert slower == pytest.approx(np.cos(np.pi * 5 * (np.arange(N // 2) + 0.5) / (N // 2)), abs=0.3)
    own = device.owner.recording(device.id, end=at(4), sample_rate=RATE)
    assert (own.sample_rate, own.samples.tolist()) == (RATE, before.tolist())


def test_frames_of_a_far_lower_rate_are_plotted_and_listed_but_not_spelt_out(sensor):
    device = sensor()
    for name in range(3):
        device.send(name, boot="a", sequence=name, captured_at=at(name))
    device.owner.change_device(device.id, sample_rate=1e9)
    assert device.get(points=3).json()["maxima"][0] == pytest.approx([1, 2, 3], abs=0.3)
    assert "lower sample_rate" in refusal(device.get(format="npy"), 413)["detail"]
    device.owner.change_device(device.id, sample_rate=1e-3)
    assert len(device.owner.stored_frames(device.id)["frames"]) == 3


def test_without_a_rate_a_time_finds_the_frame_with_that_stamp(sensor):
    device = sensor(sample_rate=None)
    for name, seconds in enumerate((0, 5, 10, 15, 300, 7000)):
        device.own.send_frame(device.id, FRAME, offset=name, captured_at=START + seconds)
    start, end = (datetime.fromtimestamp(START + each, UTC) for each in (10, 300 + SECONDS))
    assert device.names(start, end) == [2, 3, 4]
    refusal(device.get(sample_rate=RATE), 422, "sample_rate")
