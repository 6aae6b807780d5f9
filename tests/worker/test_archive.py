"""Recordings that outlive their jobs, in a folder and in a real object store."""

import itertools
import re

import numpy as np
import pytest

from onebit import Client, RequestError, measure
from tests.support.archive import CREDENTIALS, FRAMES, SETTINGS, SIGNALS, Archiving, ObjectStore, files_in
from tests.support.cluster import ONEBIT, clean_environment, eventually
from tests.support.forking import Forked
from tests.support.frames import refusal
from tests.support.signals import waveform_snr
from tests.support.tools import run


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    for name, value in CREDENTIALS.items():
        monkeypatch.setenv(name, value)
    yield (store := ObjectStore(tmp_path / "objects"))
    store.kill()


@pytest.fixture(params=["folder", "bucket"])
def url(request, tmp_path):
    return request.getfixturevalue("bucket").url if request.param == "bucket" else str(tmp_path / "archive")


def wait_for_the_archive(cluster):
    eventually(lambda: not cluster.store.keys("onebit:work:*") + cluster.store.keys("onebit:litter:*"))


def holds(rows, indices):
    return len(rows) == len(indices) and min(map(waveform_snr, SIGNALS[list(indices)], rows)) > 10


def test_a_recording_outlives_its_jobs_and_goes_with_its_device(start, url):
    cluster = start(archive_url=url)
    with Archiving(cluster.url) as device:
        device.send(*range(5), *range(6, 12))
        before, bits = device.rows(), device.stored_frames(device.id)
        wait_for_the_archive(cluster)
        assert np.array_equal(device.rows(), before, equal_nan=True)
        assert (device.stored_frames(device.id), device.device(device.id).frames_missing) == (bits, 1)
        assert not cluster.store.exists(f"onebit:timeline:{device.id}")

        device.send(5, 3, *range(12, 20))  # one that is late, and one that repeats
        assert holds(device.rows(), range(20))
        wait_for_the_archive(cluster)
        names, table = files_in(url)
        assert len(names) == len(set(table["day"].to_pylist()))
        assert sorted(table["sequence"].to_pylist()) == list(range(20))
        assert np.allclose(
            table.sort_by("sequence")["waveform"].to_pylist(), before := device.rows(), atol=0.01
        )
        began = device.recording(device.id).start
        assert np.array_equal(device.rows(start=began + 4, end=began + 7), before[4:7])
        plot = cluster.http.get(f"/v1/devices/{device.id}/recording?points=10").json()
        assert plot["maxima"][0] == pytest.approx(before.reshape(10, -1).max(axis=1), abs=0.01)

        device.change_device(device.id, basis="sym4")
        assert device.decode_again(device.id, began + 10) == 10
        assert list((device.rows() != before).any(axis=1)) == [False] * 10 + [True] * 10
        after = device.rows()
        wait_for_the_archive(cluster)
        assert np.array_equal(device.rows(), after)
        assert len(files_in(url)[1]) == 20

        device.delete_device(device.id)
        eventually(lambda: not cluster.store.exists("onebit:archiving"))
        assert (files_in(url)[0], cluster.store.keys(f"*{device.id}*")) == ([], [])
        assert cluster.http.get("/v1/status").json()["stored_bytes"] == 0


def test_a_reader_sees_no_gap_while_frames_move(start, tmp_path):
    cluster = start(archive_url=tmp_path / "archive")
    with Archiving(cluster.url, history_bytes=10_000) as device:
        for count in range(1, 61):
            device.send(count - 1)
            assert holds(device.rows(), range(count))
        assert files_in(str(tmp_path / "archive"))[0]


@pytest.mark.parametrize("way", ["no boot", "no sequence", "packets"])
def test_a_counter_that_starts_again_does_not_overwrite_the_archive(start, tmp_path, way):
    cluster = start(archive_url=tmp_path / "archive")
    with Archiving(cluster.url, sample_rate=None) as device:
        for first in (0, 3):
            for sequence, index in enumerate(range(first, first + 3)):
                if way == "packets":
                    frame = measure(SIGNALS[index].astype(int), 1024, 7, generator="hadamard")
                    device.send_packet(device.id, *frame.packets(200, sequence))
                else:
                    device.send(
                        index, boot=None, captured_at=None, sequence=sequence if way == "no boot" else None
                    )
            wait_for_the_archive(cluster)
        assert holds(device.rows(), range(6))


def test_old_files_are_removed(start, tmp_path):
    cluster = start(archive_url=tmp_path / "archive")
    with Archiving(cluster.url) as device:
        device.send(0, 1)
        wait_for_the_archive(cluster)
        device.change_device(device.id, archive_days=2 / 86400)
        eventually(lambda: not list((tmp_path / "archive").iterdir()))
        assert (len(device.rows()), cluster.store.exists(f"onebit:boots:{device.id}")) == (0, 0)


def test_while_the_store_is_away_frames_stay_and_the_status_says_so(start, bucket):
    cluster = start(archive_url=bucket.url)

    def warnings():
        return [each["code"] for each in cluster.http.get("/v1/status").json()["warnings"]]

    with Archiving(cluster.url) as device:
        device.send(0, 1)
        wait_for_the_archive(cluster)
        began = device.recording(device.id).start
        bucket.kill()
        device.send(2, 3)
        eventually(lambda: warnings() == ["archive_unavailable"])
        assert not re.search(f"{device.id}|bucket|prefix", cluster.http.get("/v1/status").text)
        assert "onebit_archive_stuck 1" in cluster.http.get("/metrics").text
        assert holds(device.rows(start=began + 2), [2, 3])
        assert (
            refusal(cluster.http.get(f"/v1/devices/{device.id}/recording"), 503)["code"]
            == "archive_unavailable"
        )
        bucket.start()
        wait_for_the_archive(cluster)
        assert holds(device.rows(), range(4))
        eventually(lambda: warnings() == [])


DIES_AFTER_SOME_STEPS = """
import itertools, os, sys
from worker.archive.archivist import tend
from worker.archive.location import locate
from worker.settings import Settings
from worker.store.archive.archiving import DeviceLease, lease_a_device
from worker.store.connection import BlockingLink

steps, location = itertools.count(1), locate(os.environ["ONEBIT_ARCHIVE_URL"])

def mortal(step):
    def run(*arguments):
        step(*arguments)
        if next(steps) == int(sys.argv[2]):
            os.kill(os.getpid(), 9)
    return run

for owner, names in ((DeviceLease, ("announce", "commit", "cleared")), (type(location), ("write", "delete"))):
    for name in names:
        setattr(owner, name, mortal(getattr(owner, name)))
tend(lease_a_device(BlockingLink(Settings())), location)
"""


def test_a_kill_at_any_step_loses_and_doubles_nothing(start, url):
    cluster = start()
    settings = clean_environment(redis_url=cluster.redis_url, archive_url=url)

    def tend(device, steps):
        cluster.store.delete("onebit:archivists")  # as when the lease has run out
        cluster.store.zadd("onebit:archiving", {device.id: 0})
        return Forked(
            ["-c", DIES_AFTER_SOME_STEPS, str(steps)], settings, cluster.folder / "log", None
        ).wait()

    with Archiving(cluster.add_api(archive_url=url)[1]) as device:
        for steps in itertools.count(0):
            device.send(steps)
            eventually(lambda: cluster.counter("outbox"))
            status = tend(device, steps)
            assert holds(device.rows(), range(steps + 1))
            assert tend(device, 0) == 0
            assert sorted(files_in(url)[1]["sequence"].to_pylist()) == list(range(steps + 1))
            if steps and status == 0:
                break
        assert steps > 3


def test_a_full_quota_sends_frames_to_the_archive_early(start, tmp_path):
    cluster = start(archive_url=tmp_path / "archive", quota_bytes=80_000)
    with Archiving(cluster.url, ttl_seconds=3600) as device:
        for index in range(60):
            device.send(index)
            eventually(lambda: device.device(device.id).frames_pending + cluster.counter("outbox") == 0)
        assert holds(device.rows(), range(60))
        assert device.device(device.id).last_refusal is None


def test_without_an_archive_archive_days_is_refused(http):
    asked = {"name": "kept", "settings": SETTINGS, "archive_days": 1}
    assert (
        "ONEBIT_ARCHIVE_URL" in refusal(http.post("/v1/devices", json=asked), 422, "archive_days")["detail"]
    )


def test_a_backup_needs_no_stop_and_is_a_data_folder(serve, tmp_path):
    process, http = serve()
    with Archiving(str(http.base_url)) as device:
        device.send(*range(4))
        eventually(lambda: list((tmp_path / "onebit-data").rglob("*.parquet")))
        device.change_device(device.id, ttl_seconds=3600)
        device.send(4, 5)
        before = device.rows()
        run(*ONEBIT, "backup", "copy", cwd=tmp_path, env=clean_environment())
        device.send(6)
        assert holds(device.rows(), range(7))
    process.terminate()
    _, http = serve(None, "--data-dir", "copy")
    with Client(str(http.base_url)) as restored:
        assert np.array_equal(restored.recording(device.id).samples.reshape(-1, 256), before)
        assert restored.solve(FRAMES[0], basis="dct").diagnostics.reliable


def test_a_late_frame_with_no_boot_finds_its_place_among_archived_ones(start, tmp_path):
    cluster = start(archive_url=tmp_path / "archive")
    with Archiving(cluster.url) as device:
        device.send(*range(10), 11, boot=None)
        wait_for_the_archive(cluster)
        device.send(10, 9, 12, boot=None)
        assert holds(device.rows(), range(13))


def test_a_damaged_file_holds_up_neither_new_frames_nor_its_own_removal(start, tmp_path):
    cluster = start(archive_url=tmp_path / "archive")
    with Archiving(cluster.url) as device:
        device.send(0, 1)
        wait_for_the_archive(cluster)
        began, (file,) = device.recording(device.id).start, (tmp_path / "archive").rglob("*.parquet")
        content = bytearray(file.read_bytes())
        content[1500] ^= 1  # in the waveforms
        file.write_bytes(content)
        device.send(2)
        wait_for_the_archive(cluster)
        assert holds(device.rows(start=began + 2), [2])
        device.change_device(device.id, archive_days=0)
        eventually(lambda: not file.exists())


def test_a_repeat_that_is_refused_leaves_the_frame_that_waits_for_the_archive(start, tmp_path):
    cluster = start()
    with Archiving(cluster.add_api(archive_url=tmp_path / "archive")[1]) as device:
        device.send(0)
        eventually(lambda: cluster.counter("outbox"))
        token = device.rotate_token(device.id).token
        full = cluster.client(token, cluster.add_api(quota_bytes=100)[1])
        (repeat,) = device.stored_frames(device.id)["frames"]
        refusal(full.post(f"/v1/devices/{device.id}/frames", json=repeat), 413)
        assert holds(device.rows(), [0])


@pytest.mark.parametrize("fault", ["missing", "cut short"])
def test_a_lost_file_is_a_gap_that_its_own_key_is_told_of_until_it_is_back(start, tmp_path, fault):
    cluster = start(archive_url=tmp_path / "archive")

    def told():
        return [each["message"] for each in cluster.http.get("/v1/status").json()["warnings"]]

    with Archiving(cluster.url) as device:
        device.send(0, 1)
        wait_for_the_archive(cluster)
        device.change_device(device.id, ttl_seconds=3600)
        device.send(2)
        content = (file := next((tmp_path / "archive").rglob("*.parquet"))).read_bytes()
        file.unlink() if fault == "missing" else file.write_bytes(content[:-50])
        assert np.isnan(device.rows()).all(axis=1).tolist() == [True, True, False]
        assert (file.name in told()[0], str(tmp_path) in told()[0]) == (True, False)
        assert device.device(device.id).frames_missing == 2
        assert (
            cluster.client("other", cluster.add_api(api_keys="other")[1]).get("/v1/status").json()["warnings"]
            == []
        )
        file.write_bytes(content)
        assert holds(device.rows(), range(3))
        assert (told(), device.device(device.id).frames_missing) == ([], 0)


def test_archived_frames_keep_their_place_and_their_matrix(start, tmp_path):
    cluster = start(archive_url=tmp_path / "archive")
    with Archiving(cluster.url) as device:
        device.send(0, 1)
        wait_for_the_archive(cluster)
        with pytest.raises(RequestError, match="new boot"):
            device.send(2, sequence=1)
        device.change_device(device.id, seed=8)
        assert device.decode_again(device.id) == 2
        assert holds(device.rows(), range(2))
        assert [frame["seed"] for frame in device.stored_frames(device.id)["frames"]] == ["7", "7"]


def test_a_radio_that_reboots_unheard_is_not_refused_for_what_is_archived(start, tmp_path):
    cluster = start(archive_url=tmp_path / "archive")
    with Archiving(cluster.url, sample_rate=None, packet_wait_seconds=0) as device:
        for indices in (range(4), range(4, 6)):
            for index in indices:
                frame = measure(SIGNALS[index].astype(int), 1024, 7, generator="hadamard")
                device.send_packet(device.id, *frame.packets(200, 20 + index % 4))
            wait_for_the_archive(cluster)
        assert holds(device.rows()[-6:], range(6))
