"""Reading an upload has limits, holds up no other key, and stops when nobody waits for it."""

import gzip
import select
import socket
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest

from tests.support.cluster import PATIENCE_SECONDS, eventually, is_running
from tests.support.frames import npy, refusal

KEYS = ALICE, BOB, CAROL = [f"{name}-0123456789abcdef" for name in ("alice", "bob", "carol")]
ROUTES = ["/v1/matrices", "/v1/profiles"]
SLOW = gzip.compress(b"".join(b"0.5,1,2,%d\n" % row for row in range(10_000)) * 400, 1)
"""Within every limit on size, and many seconds of work."""


@pytest.fixture
def cluster(start, tmp_path):
    (folder := tmp_path / "temporary").mkdir()
    return start(workers=[], api_keys=",".join(KEYS), environment={"TMPDIR": str(folder)})


def send(cluster, key, route, body=SLOW):
    """Sends the whole request, and leaves the connection open."""
    sender = socket.create_connection(("127.0.0.1", cluster.http.base_url.port))
    head = f"POST {route} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {key}\r\n"
    sender.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
    return sender


def readers(api, count):
    """Once there are so many."""

    def find():
        with suppress(psutil.Error):
            found = [each for each in api.family() if "core.files." in " ".join(each.cmdline())]
            return len(found) == count and found

    return eventually(find)


def held_still(api, count):
    """So that they never finish, however fast the machine is."""
    for each in (found := readers(api, count)):
        each.suspend()
    return found


def test_no_key_waits_for_the_files_of_others(cluster):
    with ExitStack() as senders:
        for key in (BOB, CAROL):
            for route in ROUTES * 2:
                senders.enter_context(send(cluster, key, route))
        held = held_still(cluster.api, 4)
        assert cluster.client(ALICE).post("/v1/matrices", content=npy(np.eye(4))).status_code == 201
        assert set(readers(cluster.api, 4)) == set(held)


@pytest.mark.parametrize("route", ROUTES)
def test_reading_stops_and_leaves_nothing_when_the_sender_goes(cluster, tmp_path, route):
    with send(cluster, BOB, route), send(cluster, BOB, route), send(cluster, BOB, route):
        eventually(lambda: len(list((tmp_path / "temporary").rglob("inflated"))) == 2)
        held = held_still(cluster.api, 2)
    eventually(lambda: not any(map(is_running, held)))
    eventually(lambda: not list((tmp_path / "temporary").glob("onebit-*")))
    assert cluster.client(BOB).post("/v1/matrices", content=npy(np.eye(4))).status_code == 201


def test_reading_stops_when_the_service_is_killed(cluster, tmp_path):
    with send(cluster, BOB, "/v1/matrices"):
        (reader,) = readers(cluster.api, 1)
        cluster.api.popen.kill()
        eventually(lambda: not is_running(reader))
    assert not list(tmp_path.rglob("converted"))


@pytest.mark.parametrize("route", ROUTES)
def test_a_file_that_takes_too_long_is_refused(start, route):
    answer = start(workers=[], max_read_seconds=1).http.post(route, content=SLOW)
    assert "limit of 1 s (ONEBIT_MAX_READ_SECONDS)" in refusal(answer, 413)["detail"]


def test_a_file_that_takes_too_much_memory_is_refused(start):
    http = start(workers=[], max_read_memory="200MiB").http
    answer = http.post("/v1/profiles", content=npy(np.zeros(40_000_000, np.int8)))
    assert "limit of 200.0 MiB of memory (ONEBIT_MAX_READ_MEMORY)" in refusal(answer, 413)["detail"]
    assert http.post("/v1/matrices", content=npy(np.eye(4))).status_code == 201


def test_when_memory_runs_short_the_key_that_holds_most_gives_way(start):
    most = 128 << 20
    cluster = start(workers=[], api_keys=",".join(KEYS), max_read_memory=most)
    with send(cluster, BOB, "/v1/matrices") as first, send(cluster, BOB, "/v1/matrices") as second:
        growing = readers(cluster.api, 2)
        while growing:  # until they leave too little for a third
            reader = eventually(lambda: [each for each in growing if each.memory_info().rss > 0.42 * most])[0]
            reader.suspend()
            growing.remove(reader)
        assert cluster.client(ALICE).post("/v1/matrices", content=npy(np.eye(4))).status_code == 201
        (refused,) = select.select([first, second], [], [], PATIENCE_SECONDS)[0]
        assert refused.recv(12) == b"HTTP/1.1 503"
