"""Frames in packets, over the packet route and both webhooks."""

import base64
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from onebit import Client, measure_all
from tests.support.cluster import ONEBIT, clean_environment, eventually
from tests.support.frames import encode, ended, refusal
from tests.support.signals import ecg, waveform_snr
from tests.support.tools import run

SIGNALS = np.array([np.roll(ecg(), 50 * shift) * (10 + shift) // 10 for shift in range(12)]).astype(int)
FRAMES = measure_all(SIGNALS, 2048, 7, generator="hadamard", folds=3)
SETTINGS = {"n": 1024, "m": 2048, "seed": 7, "generator": "hadamard", "basis": "sym8"}
SECRET = "NNSXS.a-downlink-key"


class Radio:
    def __init__(self, cluster, key=None, **fields):
        self.http, self.client = cluster.client(key), Client(cluster.url, key)
        self.eui = np.random.default_rng().bytes(8).hex()
        fields = {"sample_rate": 360, "packet_wait_seconds": 600, "dev_eui": self.eui} | fields
        self.id = self.client.register_device("radio", **SETTINGS, **fields).id

    def send(self, *packets):
        return [self.client.send_packet(self.id, packet) for packet in packets]

    def post(self, packet):
        return self.http.post(f"/v1/devices/{self.id}/packets", content=packet)

    @property
    def device(self):
        return self.client.device(self.id)

    def recording(self):
        eventually(lambda: self.device.frames_pending == 0)
        return self.client.recording(self.id).samples.T.reshape(-1, 1024)

    def close(self):
        self.client.close()


@pytest.fixture
def radio(service):
    with closing(Radio(service)) as made:
        yield made


def packets(index, sequence, size=51, channel=0):
    return FRAMES[index].packets(size, sequence, channel)


def holds(recording, indices, floor=20):
    return len(recording) == len(indices) and min(map(waveform_snr, SIGNALS[indices], recording)) > floor


def things_stack(eui, packet, **more):
    return {
        "end_device_ids": {
            "device_id": "dev1",
            "application_ids": {"application_id": "app1"},
            "dev_eui": eui.upper(),
        },
        "correlation_ids": ["as:up:01"],
        "received_at": "2026-02-12T15:15:45.787162398Z",
        "uplink_message": {
            "f_port": 1,
            "f_cnt": 9,
            "frm_payload": encode(packet),
            "rx_metadata": [{"rssi": -35}],
        }
        | more,
    }


def chirpstack(eui, packet, **more):
    device = {"tenantName": "ChirpStack", "deviceName": "dev1", "devEui": eui, "tags": {}}
    time = "2026-02-12T15:15:45.787162398+00:00"
    return {
        "deduplicationId": "3ac7e3c4",
        "time": time,
        "deviceInfo": device,
        "fPort": 1,
        "data": encode(packet),
    } | more


HOOKS = {"/v1/uplinks/the-things-stack": things_stack, "/v1/uplinks/chirpstack?event=up": chirpstack}


def test_a_whole_frame_is_decoded_at_once_and_as_if_it_had_been_posted(radio):
    (job_id,) = set(radio.send(*packets(0, 5)[::-1], *packets(0, 5, size=100)))
    direct = radio.client.solve(FRAMES[0], basis="sym8")
    assert np.array_equal(radio.client.result(job_id).signal, direct.signal)
    assert radio.device.packets_received == 1


@pytest.mark.parametrize("first", [0, 65530])
def test_repeats_any_order_and_the_wrap_are_harmless(radio, first):
    everything = [packet for index in range(12) for packet in packets(index, first + index)] * 2
    radio.send(*(everything[at] for at in np.random.default_rng(first).permutation(len(everything))))
    assert holds(radio.recording(), range(12))


@pytest.mark.parametrize("before", [0, 100, 40000, 65000])
def test_a_reset_starts_a_new_run_and_stragglers_find_the_old_one(radio, before):
    *early, straggler = (packet for index in range(5) for packet in packets(index, before + index))
    later = [packet for index in range(7) for packet in packets(5 + index, index)]
    radio.send(*early, *later[:9], straggler, *later[9:])
    assert holds(radio.recording(), range(12))
    assert (radio.device.last_refusal, radio.device.frames_missing) == (None, 0)


def test_a_device_that_starts_afresh_for_every_frame(service):
    with closing(Radio(service, packet_wait_seconds=0)) as radio:
        for index in range(3):
            radio.send(*packets(index, 0, size=300))
            recording = radio.recording()
        assert holds(recording, range(3))


def test_lost_packets_cost_accuracy_and_a_late_one_gives_it_back(service):
    with closing(Radio(service, packet_wait_seconds=1)) as radio:
        parts = packets(0, 0)
        radio.send(*parts[:5], *packets(2, 2))
        poorer, lost, whole = radio.recording()
        assert np.isnan(lost).all()
        assert radio.device.packets_received == pytest.approx((5 * 41 + 256) / (3 * 256), abs=1e-3)
        radio.send(*parts[5:])
        assert 15 < waveform_snr(SIGNALS[0], poorer) < waveform_snr(SIGNALS[0], radio.recording()[0]) - 1
        assert waveform_snr(SIGNALS[2], whole) > 20
        assert len(list(radio.client.feed(device_id=radio.id, follow=False))) == 2


def test_channels_share_a_sequence(service):
    with closing(Radio(service, channels=["a", "b"])) as radio:
        radio.send(*packets(1, 0, channel=1), *packets(0, 0))
        assert holds(radio.recording(), [0, 1])


def test_a_bad_packet_is_named_and_spoils_nothing(radio):
    first, *rest = packets(0, 9)
    radio.send(first)
    for packet, status, words in [
        (first[:10], 422, "too short"),
        (first[:2] + b"\x00\xfa" + first[4:], 422, "past the frame"),
        (first[:9] + b"\x11" + first[10:], 422, "folds is 17"),
        (first[:9] + b"\x23" + first[10:], 422, "channel is 1"),
        (first[:-1] + bytes([first[-1] ^ 1]), 409, "contradicts"),
        (packets(1, 9)[3], 409, "contradicts"),
    ]:
        assert words in refusal(radio.post(packet), status)["detail"]
        assert words in radio.device.last_refusal["detail"]
    radio.send(*rest)
    assert holds(radio.recording(), [0])


def test_half_a_frame_survives_a_kill_and_counts_against_the_quota(start):
    cluster = start(quota_bytes=200_000)
    with closing(Radio(cluster)) as radio:
        empty = cluster.http.get("/v1/status").json()["stored_bytes"]
        first, *rest = packets(0, 0)
        (job_id,) = radio.send(first)
        assert cluster.http.get("/v1/status").json()["stored_bytes"] > empty + 2 * 256
        assert 429 in [radio.post(packets(1, sequence)[0]).status_code for sequence in range(1, 30)]
        cluster.redis.kill()
        cluster.redis.start()
        assert set(radio.send(*rest)) == {job_id}
        assert waveform_snr(SIGNALS[0], ended(cluster.http, job_id)["result"]["signal"]) > 20
        radio.client.delete_device(radio.id)
        assert cluster.store.zcard("onebit:gathering") == 0


@pytest.mark.parametrize("path", HOOKS)
def test_a_webhook_brings_a_waveform_at_the_servers_time(radio, http, path):
    for packet in packets(0, 0):
        assert http.post(path, json=HOOKS[path](radio.eui, packet)).json()["fate"] == "accepted"
    assert holds(radio.recording(), [0])
    assert radio.client.recording(radio.id).start == pytest.approx(1770909345.787 - 1024 / 360, abs=0.01)


def test_bursts_lie_where_they_were_heard(radio, http):
    for index, hour in enumerate((10, 11)):
        body = chirpstack(radio.eui, packets(index, index, 300)[0], time=f"2026-02-12T{hour}:00:00Z")
        http.post("/v1/uplinks/chirpstack?event=up", json=body)
    eventually(lambda: radio.device.frames_pending == 0)
    assert len(radio.client.recording(radio.id).samples) == 3600 * 360 + 1024


def test_nothing_that_a_network_server_sends_switches_its_webhook_off(start):
    cluster = start(api_keys="one,two", log_level="DEBUG")
    with closing(Radio(cluster, "one")) as radio:
        (tts, chirp), packet, eui = HOOKS, packets(0, 0)[0], radio.eui
        hook = cluster.client()
        hook.headers.update(
            {"Authorization": f"Basic {base64.b64encode(b'any:one').decode()}", "X-Downlink-Apikey": SECRET}
        )
        for path, body, fate in [
            (tts, {"end_device_ids": {"dev_eui": eui}, "join_accept": {"session_key_id": "AX"}}, "ignored"),
            (tts, things_stack(eui, b"", f_port=None), "ignored"),
            (tts, things_stack(eui, packet, f_port=202), "ignored"),
            (f"{tts}?port=2", things_stack(eui, packet), "ignored"),
            (tts, {"uplink_message": [], "end_device_ids": 3}, "ignored"),
            ("/v1/uplinks/chirpstack?event=status", chirpstack(eui, packet), "ignored"),
            (tts, things_stack("70B3D57ED0000001", packet), "unregistered"),
            (chirp, chirpstack("70b3d57ed0000001", packet), "unregistered"),
            (tts, things_stack(eui, b"abc"), "refused"),
            (tts, things_stack(eui, packet, app_s_key={"encrypted_key": "AA"}), "refused"),
            (chirp, chirpstack(eui, packet, joinServerContext={"sessionKeyId": "1"}), "refused"),
            (chirp, chirpstack(eui, packet, time=None), "accepted"),
        ]:
            answer = hook.post(path, json=body)
            assert (answer.status_code, answer.json()["fate"]) == (202, fate)
        assert "encrypted" in radio.device.last_refusal["detail"]
        seen = radio.client.uplinks()
        assert seen["counts"] == {"accepted": 1, "refused": 3, "unregistered": 2, "ignored": 6}
        assert [(each["dev_eui"], each["uplinks"]) for each in seen["unregistered"]] == [
            ("70b3d57ed0000001", 2)
        ]
        assert (
            cluster.client("two").post(tts, json=things_stack(eui, packet)).json()["fate"] == "unregistered"
        )
        assert "protobuf" in refusal(hook.post(chirp, content=b"\n$3ac7\x12\xff"), 400)["detail"]
        refusal(cluster.http.post(tts, json={}), 401)
        refusal(hook.get("/v1/jobs"), 401)
    assert SECRET not in cluster.api.log.read_text()


def test_the_things_stack_may_add_a_path_and_an_uplink_without_a_dev_eui_is_told_so(radio, http):
    body, base = things_stack(radio.eui, packets(0, 0)[0]), "/v1/uplinks/the-things-stack"
    for path, fate in {"/up": "accepted", "/app1/up?port=1": "accepted", "/up?port=2": "ignored"}.items():
        answer = http.post(base + path, json=body)
        assert (answer.status_code, answer.json()["fate"]) == (202, fate)
    assert "FPort" in answer.json()["detail"]
    del body["end_device_ids"]["dev_eui"]
    receipt = http.post(base, json=body).json()
    assert (receipt["fate"], "no dev_eui" in receipt["detail"]) == ("refused", True)


@pytest.mark.parametrize(
    ("limit", "status", "code"),
    [({"max_device_queued_frames": 1}, 503, "queue_full"), ({"quota_bytes": 100_000}, 429, "quota_exceeded")],
)
def test_a_refusal_that_will_pass_is_a_failure_so_that_it_can_be_retried(service, limit, status, code):
    api, url = service.add_api(api_keys=code, **limit)
    with closing(Radio(SimpleNamespace(client=partial(service.client, url=url), url=url), code)) as radio:
        hook = "/v1/uplinks/the-things-stack"
        (job_id,), body = radio.send(packets(0, 0)[0]), things_stack(radio.eui, packets(1, 1)[0])
        assert refusal(radio.http.post(hook, json=body), status)["code"] == code
        assert (radio.device.last_refusal["code"], radio.client.uplinks()["counts"]["refused"]) == (code, 1)
        radio.client.cancel(job_id)
        assert radio.http.post(hook, json=body).json()["fate"] == "accepted"
    api.kill()


def test_a_frame_that_waits_says_why(radio, http):
    first, second, *rest = packets(0, 4)
    (job_id,) = radio.send(second)
    assert "Frame 4 waits for packets: it has 41 of the 256 bytes" in radio.device.waiting
    assert "own m" not in radio.device.waiting
    radio.send(first, packets(1, 5)[0])
    assert radio.device.waiting == http.get(f"/v1/jobs/{job_id}").json()["waiting"]
    assert "its own m is 656" in radio.device.waiting
    radio.send(*rest, *packets(1, 5))
    assert (radio.device.waiting, "waiting" in http.get(f"/v1/jobs/{job_id}").json()) == (None, False)


@pytest.mark.parametrize("link", [(), ("--lose", "0.1")])
def test_a_simulated_device_makes_a_recording(service, link):
    said = run(
        *ONEBIT, "simulate", "--frames", 3, "--speed", 100, *link, env=clean_environment(url=service.url)
    )
    with Client(service.url) as client:
        device_id = said.strip().rpartition("/")[2]
        eventually(lambda: client.device(device_id).frames_pending == 0)
        rebuilt = client.recording(device_id).samples.reshape(3, 1024)
        assert np.nanmax([waveform_snr(ecg(), each) for each in rebuilt]) > 15
        assert (client.device(device_id).packets_received is not None) == bool(link)


def test_a_comparator_that_resets_is_known_by_its_bytes_alone(radio):
    radio.client.change_device(radio.id, dither=2000)
    frames = measure_all(SIGNALS[:6] + 60, 2048, 7, generator="hadamard", dither=2000, remove_mean=False)
    radio.send(*(packet for index, frame in enumerate(frames) for packet in frame.packets(51, index % 3)))
    assert holds(radio.recording() - 60, range(6), floor=10)
