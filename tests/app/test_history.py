"""An acknowledged frame stays, no change of settings spoils it, and what is missing is said to be."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from onebit import Client, RequestError, measure
from tests.support.cluster import eventually
from tests.support.fleet import WAVE, N
from tests.support.frames import refusal, results, solve
from tests.support.sensor import at


def fill(device, count):
    for name in range(count):
        device.owner.result(device.send(name, boot="a", sequence=name, captured_at=at(name), seed=None).id)


def test_nothing_is_forgotten_when_others_have_filled_redis(start, sensor):
    cluster = start()
    device = sensor(cluster, history_bytes=1 << 30)
    fill(device, 20)
    cluster.store.config_set("maxmemory", int(cluster.store.info("memory")["used_memory"] * 1.09))
    upload = cluster.client(device.device.token).post(f"{device.path}/frames", content=bytes(32))
    assert refusal(upload, 503)["code"] == "storage_full"
    assert device.names() == list(range(20))


@pytest.mark.parametrize("limits", [{"quota_bytes": 20_000}, {"quota_bytes": 50_000, "max_queued_frames": 1}])
def test_nothing_is_forgotten_for_a_frame_that_is_refused_all_the_same(start, sensor, limits):
    cluster = start()
    device = sensor(cluster, history_bytes=1 << 30)
    fill(device, 10)
    device.owner.upload_matrix(np.random.default_rng(0).standard_normal((64, 64)))
    cluster.workers[0].kill()
    device.owner.submit(measure(WAVE, 256, 1))
    strict = cluster.client(device.device.token, cluster.add_api(**limits)[1])
    assert strict.post(f"{device.path}/frames", content=bytes(32)).status_code in (429, 503)
    assert device.names() == list(range(10))


def test_flat_frames_after_a_reboot_are_no_repeats(sensor):
    device = sensor()
    for name in (0, 1, 5, 6):
        flat = measure(np.full(N, name), 256, 3, generator="hadamard")
        device.send(name, flat, sequence=name % 5, captured_at=at(name))
    assert device.names() == [0, 1, None, None, None, 5, 6]


def test_frames_with_no_boot_that_race_through_two_apis_are_all_kept(service, sensor):
    device, (api, url) = sensor(sample_rate=None), service.add_api()
    with Client(url, device.device.token) as other, ThreadPoolExecutor(8) as pool:
        senders = [device.own, other]
        flat = measure(np.zeros(N), 256, 3, generator="hadamard")
        list(pool.map(lambda name: senders[name % 2].send_frame(device.id, flat, offset=name), range(150)))
    api.kill()
    assert sorted(device.names()) == list(range(150))


def test_frames_keep_their_length(sensor):
    device, longer = sensor(), measure(np.tile(WAVE, 2), 1024, 3, generator="hadamard")
    fill(device, 3)
    device.owner.change_device(device.id, n=2 * N, m=1024)
    device.send(3, longer, boot="a", sequence=3, captured_at=at(3))
    assert (device.names(), device.settled().frames_missing) == ([0, 1, 2, 3, 3], 0)
    device.owner.decode_again(device.id)
    assert device.names() == [0, 1, 2, 3, 3]
    bits = device.owner.stored_frames(device.id)
    assert (bits["n"], len(bits["frames"]), bits["metadata"]) == (2 * N, 1, {"frames_left_out": 3})
    bits = device.owner.stored_frames(device.id, end=at(3))
    assert (bits["n"], len(bits["frames"]), "metadata" in bits) == (N, 3, False)


@pytest.mark.parametrize(
    "change", [{"seed": 4}, {"generator": "philox"}, {"bit_order": "little"}, {"folds": 2}]
)
def test_frames_keep_their_matrix(sensor, http, change):
    device = sensor()
    fill(device, 2)
    before = device.owner.recording(device.id).samples
    device.owner.change_device(device.id, **change)
    device.owner.decode_again(device.id)
    device.settled()
    assert np.array_equal(device.owner.recording(device.id).samples, before)
    batch = solve(http, device.owner.stored_frames(device.id), "/v1/batches")
    assert np.array_equal(results(http, batch["id"], format="npy", field="signal").ravel(), before.ravel())


def test_decoding_again_corrects_a_wrong_seed_but_never_makes_a_frame_unreliable(sensor):
    device = sensor(seed=4)
    fill(device, 2)
    assert device.names() == [None, None]
    for change in ({"seed": 3}, {"basis": "identity", "sparsity": 1}):
        device.owner.change_device(device.id, **change)
        device.owner.decode_again(device.id)
        assert device.names() == [0, 1]


def test_frames_keep_the_name_of_their_channel(sensor):
    device = sensor(channels=["pressure", "flow"])

    def send(sequence, **names):
        for channel, name in names.items():
            device.send(name, boot="a", sequence=sequence, captured_at=at(sequence), channel=channel)

    send(0, pressure=1, flow=2)
    changed = device.owner.change_device(device.id, channels=["flow"])
    send(1, flow=3)
    with pytest.raises(RequestError, match="the device has"):
        send(1, pressure=4)
    assert (changed.retired_channels, device.settled().frames_missing) == (["pressure"], 0)
    device.owner.change_device(device.id, channels=["heat", "flow"])
    send(2, **{"0": 5, "flow": 6})
    found = {
        name: device.names_at(*map(at, range(3)), channels=name) for name in ("pressure", "flow", "heat")
    }
    assert found == {"pressure": [1, None, None], "flow": [2, 3, 6], "heat": [None, None, 5]}
    assert (device.get().json()["channels"], device.settled().frames_missing) == (["heat", "flow"], 0)
    assert len(device.owner.stored_frames(device.id)["frames"]) == 5


def test_frames_with_no_channel_take_the_first_name_that_it_is_given(sensor):
    device = sensor()
    fill(device, 1)
    device.owner.change_device(device.id, channels=["x", "y"])
    assert [device.names_at(at(0), channels=name) for name in "xy"] == [[0], [None]]


@pytest.mark.parametrize("own", [True, False])
def test_after_a_restore_a_reader_gets_every_new_frame_and_is_told(start, sensor, own):
    cluster = start()
    device = sensor(cluster)
    fill(device, 2)
    saved = {name: cluster.store.dump(name) for name in cluster.store.keys("*")}
    fill(device, 8)
    query = {"device_id": device.id} if own else {}
    cursor = cluster.http.get("/v1/feed", params=query).json()["next_cursor"]
    second = cluster.store.time()[0]
    eventually(lambda: cluster.store.time()[0] > second)
    restore = cluster.store.pipeline().flushall()
    for name, value in saved.items():
        restore.restore(name, 0, value)
    restore.execute()
    ids = [device.owner.result(device.send(name, boot="b", sequence=name).id) and name for name in range(9)]
    page = cluster.http.get("/v1/feed", params=query | {"cursor": cursor}).json()
    assert (page["missed"], [each["sequence"] for each in page["items"]]) == (True, ids)
    assert not cluster.http.get("/v1/feed", params=query | {"cursor": page["next_cursor"]}).json()["missed"]


def test_a_recording_can_be_read_while_the_store_takes_no_writes(start, sensor):
    cluster = start()
    device = sensor(cluster)
    fill(device, 3)
    cluster.store.config_set("min-replicas-to-write", 1)
    assert device.names() == [0, 1, 2]
