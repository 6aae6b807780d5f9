"""A device's frames as one waveform, its state, and the feed."""

import io
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pywt.data
from scipy.io import wavfile

from core.theory import snr_db
from onebit import RequestError, measure
from tests.support.cluster import eventually
from tests.support.fleet import FRAME, RATE, START, WAVE, Fleet, N
from tests.support.frames import encode, job, refusal, results, solve
from tests.support.sensor import at

HISTORIES = {
    "lost and repeated": ([(s, {"sequence": s, "boot": "a"}) for s in (0, 1, 1, 3, 4)], [0, 1, None, 3, 4]),
    "bursts": (
        [(s, {"sequence": s, "captured_at": at(s + 2 * (s > 1))}) for s in range(4)],
        [0, 1, None, None, 2, 3],
    ),
    "only the first of a burst is stamped": (
        [(s, {"sequence": s, "captured_at": {0: at(0), 2: at(3)}.get(s)}) for s in range(4)],
        [0, 1, None, 2, 3],
    ),
    "a clock that goes back": (
        [(s, {"sequence": s, "boot": "a", "captured_at": at(s - 900 * (s > 1))}) for s in range(4)],
        [0, 1, 2, 3],
    ),
    "a clock that blips": (
        [(s, {"sequence": s, "boot": "a", "captured_at": at(s + 900 * (s == 2))}) for s in range(5)],
        list(range(5)),
    ),
    "a clock that is set late": (
        [(s, {"sequence": s, "captured_at": at(s) if s > 1 else s}) for s in range(4)],
        [0, 1, 2, 3],
    ),
    "a reboot": (
        [(s, {"sequence": s % 2, "boot": "ab"[s // 2], "captured_at": at(s + s // 2)}) for s in range(4)],
        [0, 1, None, 2, 3],
    ),
    "stamps alone": ([(s, {"captured_at": at(s)}) for s in (0, 1, 3, 4, 5)], [0, 1, None, 3, 4, 5]),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_frames_end_up_once_and_in_place_in_any_order(sensor, name):
    sent, expected = HISTORIES[name]
    for order in (sent, sent[::-1], sent[1::2] + sent[::2]):
        device = sensor()
        for offset, fields in order:
            device.send(offset, **fields)
        assert device.names() == expected


@pytest.mark.parametrize("rate", [RATE, None])
def test_with_no_clock_a_reboot_follows_all_of_the_boot_before(sensor, rate):
    device = sensor(sample_rate=rate)
    for boot, sequence in (("a", 1), ("b", 2), ("a", 2), ("b", 0), ("a", 0)):
        device.send(sequence + 10 * (boot == "b"), boot=boot, sequence=sequence)
    assert device.names() == [0, 1, 2, 10, None, 12]
    assert device.settled().frames_missing == 1


def test_a_used_number_is_a_reset_without_a_boot_and_a_conflict_with_one(sensor):
    device, other = sensor(), measure(-WAVE, 256, 3, generator="hadamard")
    for offset, frame, sequence in (
        (0, FRAME, 0),
        (1, FRAME, 1),
        (2, other, 0),
        (3, other, 1),
        (1, FRAME, 1),
    ):
        device.send(offset, frame, sequence=sequence)
    assert device.names() == [0, 1, 2, 3]
    device.send(4, boot="a", sequence=0)
    with pytest.raises(RequestError, match="new boot"):
        device.send(5, other, boot="a", sequence=0)
    assert device.settled().last_refusal["code"] == "sequence_conflict"


def test_every_format_holds_the_same_samples_and_gaps(sensor):
    device, noise = sensor(channels=["x", "=y"]), encode(np.random.default_rng(0).bytes(32))
    for sequence in (0, 1, 3):
        device.send(sequence, sequence=sequence, channel="x", captured_at=at(sequence))
    device.send(7, sequence=0, channel=1, signs=encode(bytes(32)), norm=0)
    device.send(9, sequence=1, channel="=y", signs=noise)
    edges = {"from": at(0.5), "to": "2025-06-15T15:06:47Z"}
    samples = np.load(io.BytesIO(device.get(format="npy", **edges).content))
    assert samples.shape == (3 * N, 2)
    assert samples[: N // 2] == pytest.approx(np.c_[WAVE[N // 2 :], np.full(N // 2, 7)], abs=0.3)
    answer = device.get(**edges).json()
    assert np.array_equal(np.array(answer["samples"], float), samples, equal_nan=True)
    assert [(gap["channel"], gap["first"], gap["count"], gap["reason"]) for gap in answer["gaps"]] == [
        ("x", 96, 64, "missing"),
        ("=y", 32, 64, "unreliable"),
        ("=y", 96, 96, "missing"),
    ]
    head, *rows = device.get(format="csv", **edges).text.splitlines()
    assert (head, rows[1][:27]) == ("time,x,'=y", "2025-06-15T15:06:41.031250Z")
    assert np.array_equal(np.genfromtxt(rows, delimiter=",")[:, 1:], samples, equal_nan=True)
    rate, sound = wavfile.read(io.BytesIO(device.get(format="wav", **edges).content))
    assert (rate, sound.tolist()) == (RATE, np.nan_to_num(samples).astype("f4").tolist())
    picked = device.owner.recording(device.id, channels="1")
    assert (picked.channels, picked.times[1], picked.samples[0, 0]) == (["=y"], START + 1 / RATE, 7)
    assert (device.settled().frames_missing, device.settled().frames_unreliable) == (3, 1)


@pytest.mark.parametrize("points", [4, 16, 128, 5000])
def test_a_plot_gives_the_extremes_of_the_samples(sensor, points):
    device = sensor()
    for sequence in set(range(16)) - {5, 6}:
        device.send(sequence % 3, sequence=sequence)
    plot = device.get(points=points).json()
    grouped = device.owner.recording(device.id).samples.reshape(-1, plot["samples_per_point"])
    for name, pick in (("minima", np.fmin), ("maxima", np.fmax)):
        assert np.allclose(np.array(plot[name][0], float), pick.reduce(grouped, axis=1), equal_nan=True)
    assert [(gap["first"], gap["count"]) for gap in plot["gaps"]] == [(5 * N, 2 * N)]


def test_a_gap_of_years_can_be_plotted_but_is_not_spelt_out(sensor):
    device = sensor()
    for sequence in (0, 1):
        device.send(0, sequence=sequence, captured_at=START - 4e8 * (1 - sequence))
    assert len(device.get(points=100).json()["gaps"]) == 1
    refusal(device.get(format="npy"), 413)


def test_a_wrong_setting_is_corrected_and_applied_to_the_past(sensor, http):
    ecg = pywt.data.ecg()
    device = sensor(n=512, m=2048, basis="identity", sparsity=4, keep="last")
    frame = measure(ecg, 2048, 3, generator="hadamard")
    ids = [device.own.send_frame(device.id, frame, sequence=s, captured_at=at(16 * s)).id for s in range(3)]
    device.settled()
    changed = device.owner.change_device(device.id, n=1024, basis="sym8", sparsity=None, name="ward 2")
    assert (changed.name, changed.sample_rate, changed.settings["algorithm"], changed.settings["seed"]) == (
        "ward 2",
        RATE,
        "bayes",
        "3",
    )
    assert device.owner.decode_again(device.id) == 3
    assert device.settled().frames_unreliable == 0
    samples = device.owner.recording(device.id).samples.reshape(3, -1)
    assert snr_db(ecg - frame.offset, samples[2] - frame.offset) > 16
    assert device.owner.job(ids[0]).settings["basis"] == "sym8"
    assert len(list(device.owner.feed(device_id=device.id, follow=False))) == 3
    stored = solve(http, device.owner.stored_frames(device.id), "/v1/batches")
    assert np.array_equal(results(http, stored["id"], format="npy", field="signal"), samples)
    refusal(http.patch(device.path, json={"settings": {"basis": "wrong"}}), 422)
    refusal(http.patch(device.path, json={"settings": {"bass": 1}}), 422, "settings.bass")


def test_an_old_result_stays_until_its_new_one_is_ready_and_a_deletion_frees_all(start, sensor):
    cluster = start()
    device = sensor(cluster)
    device.send(4, sequence=0)
    device.settled()
    cluster.workers[0].kill()
    assert device.owner.decode_again(device.id) == device.owner.device(device.id).frames_pending == 1
    assert device.owner.recording(device.id).samples.mean() == pytest.approx(4, abs=0.1)
    device.owner.delete_device(device.id)
    for each in cluster.http.get("/v1/jobs").json()["items"]:
        cluster.http.delete(f"/v1/jobs/{each['id']}")
    cluster.add_worker()
    eventually(lambda: cluster.http.get("/v1/status").json()["stored_bytes"] == 0)
    assert cluster.store.keys(f"*{device.id}*") == []


@pytest.mark.parametrize("limits", [{"history_bytes": 20_000}, {"history_bytes": 10**9}])
def test_a_device_with_a_history_forgets_its_oldest_and_is_never_refused(start, sensor, limits):
    device = sensor(start(quota_bytes=40_000), **limits)
    cursor = device.http.get("/v1/feed").json()["next_cursor"]
    for sequence in range(40):
        device.owner.result(device.send(sequence, sequence=sequence, captured_at=at(sequence)).id)
    kept = device.names()
    assert 5 < len(kept) <= min(limits["history_bytes"], 40_000) // 1900
    assert kept == list(range(40 - len(kept), 40))
    assert (device.owner.recording(device.id).start, device.settled().frames_missing) == (at(kept[0]), 0)
    page = device.http.get("/v1/feed", params={"cursor": cursor}).json()
    assert (page["missed"], len(page["items"])) == (True, len(kept))
    assert not device.http.get("/v1/feed", params={"cursor": page["next_cursor"]}).json()["missed"]


def test_state_follows_what_is_heard_and_lists_filter_by_it(start, sensor):
    cluster = start()
    good, refused, silent, _ = (sensor(cluster, dev_eui=f"00000000000000A{i}") for i in range(4))
    for device in (good, silent):
        device.send(0)
    cluster.store.hset(f"onebit:device:{silent.id}", "last_seen", int(1000 * time.time()) - 60_000)
    assert (
        cluster.client(refused.device.token).post(f"{refused.path}/frames?norm=x", content=b"").status_code
        == 422
    )
    assert "norm" in refused.settled().last_refusal["detail"]
    good.settled()
    assert [device.state for device in good.owner.devices()] == ["never", "stale", "failing", "ok"]
    assert [device.id for device in good.owner.devices(q="000a2", state="stale")] == [silent.id]
    assert 'onebit_devices{state="failing"} 1.0' in cluster.http.get("/metrics").text
    refusal(cluster.http.patch(good.path, json={"dev_eui": "00000000000000a1"}), 409, "dev_eui")

    good.send(0, signs=encode(np.random.default_rng(0).bytes(32)))
    assert good.settled().state == "failing"
    counts = [
        len(cluster.http.get("/v1/jobs", params=query).json()["items"])
        for query in ({"reliable": False}, {"reliable": True, "from": START}, {"to": START})
    ]
    assert counts == [1, 2, 0]


def test_the_feed_wakes_a_reader_and_a_cursor_file_carries_it_on(sensor, http, tmp_path):
    device = sensor()
    options = {"device_id": device.id, "cursor_file": tmp_path / "cursor"}
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(next, device.owner.feed(**options))
        solve(http, job())
        first = device.send(1)
        assert waiting.result(timeout=25).id == first.id
    # It was never finished with, so it comes again.
    assert [each.id for each in device.owner.feed(**options, follow=False)] == [first.id]
    second = device.send(2)
    device.settled()
    assert [each.result.signal.mean() for each in device.owner.feed(**options, follow=False)] == [
        pytest.approx(2, abs=0.1)
    ]
    assert [each.id for each in device.own.feed(follow=False)] == [first.id, second.id]


def test_a_fleet_through_kills(start):
    cluster = start(lease_seconds=2)
    with Fleet(cluster.url, 8, 12) as fleet:
        for sender, part in zip(
            fleet.senders[::3], (cluster.redis, cluster.api, cluster.workers[0]), strict=True
        ):
            sender.result()
            part.kill()
            part.start()
        delivered, wrong, misread = fleet.audit()
    assert delivered > 150
    assert (wrong, misread) == (0, 0)
