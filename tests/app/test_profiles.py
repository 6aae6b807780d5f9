"""Profiles gain on their own kind of signal, never invent, and follow a matrix's rules."""

import io
import json

import numpy as np
import pytest

from core.theory import snr_db
from onebit import Client, JobFailedError, RequestError, measure, measure_all
from tests.support.beats import beats
from tests.support.cluster import eventually
from tests.support.frames import npy, reach, refusal

PAST, LATER, TIME = beats(40), beats(4, seed=1), np.arange(1024)
LINK = {"m": 2048, "seed": 5, "generator": "hadamard"}
PROFILES = "/v1/profiles"


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture(scope="module")
def profile(client):
    return client.learn(PAST.ravel())


def decode(client, x, folds=0, **settings):
    result = client.solve(frame := measure(x, **LINK, folds=folds), basis="sym8", **settings)
    return snr_db(x - frame.offset, result.estimate), result


def gain(client, profile, folds=0):
    return np.mean(
        [decode(client, x, folds, profile_id=profile.id)[0] - decode(client, x, folds)[0] for x in LATER]
    )


def test_examples_gain_and_the_estimate_stays_honest(client, profile):
    assert min(gain(client, profile), gain(client, profile, folds=5), gain(client, client.learn(PAST))) > 3
    figure, result = decode(client, LATER[0], profile_id=profile.id)
    assert result.diagnostics.profile_used
    assert result.diagnostics.estimated_snr_db == pytest.approx(figure, abs=2.5)


def test_bits_alone_gain(client):
    (batch,) = client.submit_batch(measure_all(PAST, **LINK), basis="sym8")
    learned = client.learn(batch_id=batch.id)
    assert (learned.frames, learned.source) == (40, {"batch_id": batch.id})
    assert min(gain(client, learned), learned.estimated_gain_db) > 2


@pytest.mark.parametrize(
    "event",
    [
        300.0 * (TIME == 500),
        25 * np.sin(1.1 * TIME),
        -200 * np.exp(-(((TIME - 500) / 14) ** 2)) * np.sin(TIME / 9),
    ],
    ids=["a spike", "a new tone", "an odd beat"],
)
def test_a_rare_event_comes_back_no_worse(client, profile, event):
    where = np.abs(event) > 0.02 * np.abs(event).max()
    where = np.convolve(where, np.ones(17), "same") > 0

    def error(**settings):
        return sum(np.sum((decode(client, x, **settings)[1].signal - x)[where] ** 2) for x in LATER + event)

    assert error(profile_id=profile.id) < 1.1 * error()


def test_a_profile_of_the_wrong_signal_is_not_used(client, profile):
    for x in (50 * np.sin(0.9 * TIME + TIME**2 / 9000), np.random.default_rng(0).normal(0, 40, 1024)):
        figure, result = decode(client, x, profile_id=profile.id)
        assert (figure, result.diagnostics.profile_used) == (decode(client, x)[0], False)


def test_its_file_moves_it_and_a_damaged_one_is_refused(client, profile, http, tmp_path):
    client.download_profile(profile.id, path := tmp_path / "beats.npz")
    copy = client.learn(path)
    assert (
        decode(client, LATER[0], profile_id=copy.id)[0] == decode(client, LATER[0], profile_id=profile.id)[0]
    )
    with np.load(path) as arrays:
        np.savez(spoilt := io.BytesIO(), **dict(arrays) | {"variances": -arrays["variances"]})
    content = path.read_bytes()
    for damaged in (spoilt.getvalue(), content[:5000], content[:9000] + bytes(8) + content[9008:]):
        assert "damaged" in refusal(http.post(PROFILES, content=damaged), 422)["detail"]


@pytest.mark.parametrize(
    ("examples", "words"), [(PAST[0], "at least 2048 samples"), (np.ones(9000), "flat")], ids=["few", "flat"]
)
def test_unusable_examples_say_what_is_needed(client, examples, words):
    with pytest.raises(JobFailedError, match=words):
        client.learn(examples)


def test_learning_survives_a_kill_and_a_profile_follows_a_matrixs_rules(start):
    cluster = start(workers=[], api_keys="ours,theirs", lease_seconds=2)
    http = cluster.client("ours")
    cancelled, kept = (http.post(PROFILES, content=npy(PAST)).json()["id"] for _ in range(2))
    assert http.post(f"{PROFILES}/{cancelled}/cancel").json()["status"] == "cancelled"
    worker = cluster.add_worker()
    reach(http, kept, "running", "succeeded", path=PROFILES)
    worker.kill()
    worker.start()
    reach(http, kept, "succeeded", path=PROFILES)
    with Client(cluster.url, "ours") as ours, Client(cluster.url, "theirs") as theirs:
        for caller, profile_id in ((theirs, kept), (ours, cancelled)):
            with pytest.raises(RequestError, match="profile_id names"):
                caller.register_device("bed", n=1024, **LINK, profile_id=profile_id)
        device = ours.register_device("bed", n=1024, **LINK, profile_id=kept)
        assert refusal(http.delete(f"{PROFILES}/{kept}"), 409)["code"] == "profile_in_use"
        assert ours.change_device(device.id, profile_id=None).profile_id is None
        for each in list(ours.profiles()):
            ours.delete_profile(each.id)
        ours.delete_device(device.id)
    assert http.get("/v1/status").json()["stored_bytes"] == 0


def test_a_device_that_learns_improves_by_itself_and_takes_its_profile_along(client, service, http):
    device = client.register_device("bed", n=1024, **LINK, basis="sym8", learn=True)
    with Client(service.url, device.token) as sensor:
        for frame in measure_all(PAST[:33], **LINK):
            before = sensor.result(sensor.send_frame(device.id, frame).id)
        now = eventually(lambda: (now := client.device(device.id)).profile_id and now)
        after = sensor.result(sensor.send_frame(device.id, measure(LATER[0], **LINK)).id)
    assert now.estimated_gain_db > 1.5
    assert (before.diagnostics.profile_used, after.diagnostics.profile_used) == (False, True)
    assert http.get(f"{PROFILES}/{now.profile_id}").json()["source"]["asked_by"] == "device"
    client.delete_device(device.id)
    refusal(http.get(f"{PROFILES}/{now.profile_id}"), 404)


def test_a_device_takes_along_only_its_own_profiles_that_nothing_else_uses(client, service, http, profile):
    device = client.register_device("bed", n=1024, **LINK, basis="sym8")
    names = "retired", "adopted", "candidate", "forgotten", "shared", "asked for"
    file = http.get(f"{PROFILES}/{profile.id}/file").content
    ids = {name: http.post(f"{PROFILES}?wait=60", content=file).json()["id"] for name in names}
    # An earlier release marked a device's own only in the device's state.
    learning = {name: ids[name] for name in names[:3]}
    service.store.hset(f"onebit:device:{device.id}", "learning", json.dumps(learning))
    for name in names[3:]:
        source = {"device_id": device.id} | ({} if name == "asked for" else {"asked_by": "device"})
        service.store.hset(f"onebit:work:{ids[name]}", "metadata", json.dumps(source))
    client.register_device("next bed", n=1024, **LINK, profile_id=ids["shared"])
    client.delete_device(device.id)
    assert [name for name in names if http.get(f"{PROFILES}/{ids[name]}").is_success] == [
        "shared",
        "asked for",
    ]
