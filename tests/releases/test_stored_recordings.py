"""Recordings, packets, profiles and cursors that a release stored go on where it left them."""

import io
import signal
from contextlib import closing

import numpy as np
import pytest

from onebit import Client, measure
from tests.support.archive import FRAMES, SETTINGS, SIGNALS
from tests.support.cluster import eventually, is_running
from tests.support.releases import RELEASES, install

START, RATE, LASTING = 1_750_000_000, 256, {"ttl_seconds": 3600}
RADIO_FRAMES = [measure(each.astype(int), 1024, 7, generator="hadamard") for each in SIGNALS[:4]]
HISTORIES = {
    "two boots, a loss and a pause": [
        {"boot": "ab"[at > 5], "sequence": at % 6, "captured_at": START + at + 20 * (at > 2)}
        for at in (0, 1, 3, 4, 5, 6, 7, 8)
    ],
    "a counter that starts again": [{"sequence": at % 5, "captured_at": START + at} for at in range(8)],
    "stamps alone": [{"captured_at": START + at} for at in (0, 1, 2, 5, 6, 7, 10, 11)],
    "no clock": [{"boot": "a", "sequence": at} for at in range(8)],
    "nothing at all": [{}] * 8,
}


class Stored:
    """What each release's service is asked to keep. Half of every history goes to the archive."""

    def __init__(self, http):
        self.url = str(http.base_url)
        self.owner, self.devices, self.jobs = Client(self.url), {}, {}
        for rate in (RATE, None):
            for name in HISTORIES:
                device = self.owner.register_device(name, **SETTINGS, sample_rate=rate, archive_days=7)
                self.devices[name, rate] = device
        self._send_all(range(4))
        eventually(lambda: not http.get("/v1/jobs").json()["items"])
        eventually(lambda: "onebit_archive_waiting_frames 0.0" in http.get("/metrics").text)
        for device in self.devices.values():
            self.owner.change_device(device.id, **LASTING)
        self._send_all(range(4, 7))

    def send(self, which, index):
        with Client(self.url, (device := self.devices[which]).token) as sensor:
            return sensor.send_frame(device.id, FRAMES[index], **HISTORIES[which[0]][index]).id

    def recording(self, device):
        eventually(lambda: self.owner.device(device.id).frames_pending == 0)
        return self.owner.recording(device.id)

    def close(self):
        self.owner.close()

    def _send_all(self, indices):
        self.jobs |= {(which, index): self.send(which, index) for index in indices for which in self.devices}


def frames_in(recording):
    return recording.samples[~np.isnan(recording.samples)].reshape(-1, 256)


@pytest.mark.parametrize("commit", RELEASES[1:])
def test_its_recordings_open_whole_and_go_on(commit, serve):
    process, http = serve(install(commit).environment)
    with closing(Stored(http)) as stored:
        owner = stored.owner
        profile = owner.learn(SIGNALS[:40])
        with_profile, file = owner.solve(FRAMES[50], profile_id=profile.id), f"/v1/profiles/{profile.id}/file"
        learned = dict(np.load(io.BytesIO(http.get(file).content)))
        fields = SETTINGS | LASTING | {"sample_rate": RATE, "packet_wait_seconds": 600}
        radio = owner.register_device("radio", **fields, channels=["a", "b"])
        *packets, last = (
            packet for at, frame in enumerate(RADIO_FRAMES) for packet in frame.packets(51, at // 2, at % 2)
        )
        waiting = [owner.send_packet(radio.id, packet) for packet in packets][-1]
        then = {which: stored.recording(device) for which, device in stored.devices.items()}
        bits = {which: owner.stored_frames(device.id)["frames"] for which, device in stored.devices.items()}
        missing = {device.id: device.frames_missing for device in owner.devices()}
        eventually(lambda: owner.device(radio.id).frames_pending == 1)
        *_, unread = ended = list(owner.feed(follow=False))
        family = process.family()
        process.terminate(signal.SIGKILL)
        eventually(lambda: not any(map(is_running, family)))

    _, http = serve()
    stored.url = str(http.base_url)
    with Client(stored.url) as stored.owner:
        owner = stored.owner
        assert [job.id for job in owner.feed(ended[-2].cursor, follow=False)] == [unread.id]
        assert owner.send_packet(radio.id, last) == waiting
        owner.result(waiting)
        assert [job.id for job in owner.feed(unread.cursor, follow=False)] == [waiting]
        np.testing.assert_equal(dict(np.load(io.BytesIO(http.get(file).content))), learned)
        again = owner.solve(FRAMES[50], profile_id=profile.id)
        assert again.diagnostics.profile_used == with_profile.diagnostics.profile_used
        errors = [np.linalg.norm(each.signal - SIGNALS[50]) for each in (again, with_profile)]
        assert errors[0] == pytest.approx(errors[1], rel=0.1)
        means = stored.recording(radio).samples.reshape(2, 256, 2).mean(axis=1)
        assert means.ravel() == pytest.approx(SIGNALS[:4].mean(axis=1), abs=2)

        for which, device in stored.devices.items():
            now, fields = stored.recording(device), HISTORIES[which[0]][6]
            assert np.array_equal(frames_in(now), frames_in(then[which])), which
            if "captured_at" in fields or not which[1]:
                assert np.array_equal(now.samples, then[which].samples, equal_nan=True), which
                assert now.start == then[which].start
            assert owner.stored_frames(device.id)["frames"] == bits[which]
            assert owner.device(device.id).frames_missing == missing[device.id]
            if "sequence" in fields:
                assert stored.send(which, 6) == stored.jobs[which, 6]
            stored.send(which, 7)
            means = frames_in(stored.recording(device)).mean(axis=1)
            assert means == pytest.approx(SIGNALS[:8].mean(axis=1), abs=2), which
            assert owner.device(device.id).frames_missing == missing[device.id]
