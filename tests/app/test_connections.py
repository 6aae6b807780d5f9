"""Peers that stall, and clients that speak HTTP in their own ways."""

import base64
import json
import time
from contextlib import ExitStack, suppress
from functools import partial

import numpy as np
import psutil
import pytest

from tests.support.accidents import STALLS, send_raw
from tests.support.cluster import eventually
from tests.support.frames import as_batch, npy, solve, without
from tests.support.frames import job as any_job
from tests.support.tools import require, run

job = partial(any_job, 3)  # its base64 holds a +
TEXT = json.dumps(job())
BITS = base64.b64decode(job()["signs"])


def read_to_the_end(connection):
    received = b""
    with connection, suppress(ConnectionResetError):
        while more := connection.recv(1 << 16):
            received += more
    return received


def test_a_stalled_connection_is_closed_while_a_slow_upload_and_a_wait_go_on(start):
    cluster = start(workers=[], stall_seconds=2, keep_alive_seconds=1000)
    stalled = [send_raw(cluster.url, sent) for sent in STALLS.values()]
    head = f"POST /v1/jobs?wait=4 HTTP/1.1\r\nConnection: close\r\nContent-Length: {len(TEXT)}\r\n\r\n"
    idle = send_raw(cluster.url, b"GET /healthz HTTP/1.1\r\n\r\n")
    slow, dripping = send_raw(cluster.url, head.encode()), send_raw(cluster.url, b"GET / HTTP/1.1\r\n")
    for first in range(0, len(TEXT), 20):
        time.sleep(0.4)
        slow.sendall(TEXT[first : first + 20].encode())
        with suppress(OSError):
            dripping.sendall(b"A: b\r\n")
    assert read_to_the_end(slow).startswith(b"HTTP/1.1 202")
    for connection in (*stalled, dripping):
        read_to_the_end(connection)
    idle.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
    time.sleep(0.2)
    idle.sendall(b"\r\n")  # as after a body that was printed as a line
    assert read_to_the_end(idle).count(b"200 OK") == 2


def test_a_reader_that_stops_reading_is_closed(start):
    cluster = start(stall_seconds=1)
    request = as_batch(job(n=2**16, generator="hadamard", max_iterations=1, norm=1), 100)
    batch_id = solve(cluster.http, without(request, "norm"), "/v1/batches")["id"]
    with send_raw(cluster.url, f"GET /v1/batches/{batch_id}/results HTTP/1.1\r\n\r\n".encode()):
        eventually(lambda: "had stalled" in cluster.api.log.read_text())


@pytest.mark.parametrize("lowered", ["before", "after"])
def test_running_out_of_descriptors_is_survived_and_logged(start, lowered):
    cluster = start(workers=[], stall_seconds=1000)
    api = psutil.Process(cluster.api.pid)
    with ExitStack() as connections:
        api.rlimit(psutil.RLIMIT_NOFILE, (128 if lowered == "before" else 1024, 1024))
        for sent in list(STALLS.values()) * 50:
            with suppress(ConnectionError):
                connections.enter_context(send_raw(cluster.url, sent))
        api.rlimit(psutil.RLIMIT_NOFILE, (128, 1024))
        eventually(lambda: cluster.client().post("/v1/jobs", json=job()).status_code == 202)
    assert "running out of file descriptors" in cluster.api.log.read_text()


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"HELLO\r\n\r\n", 400),
        (b"\x16\x03\x01\x02\x00", 400),
        (b"POST /v1/jobs HTTP/1.1\r\nContent-Length: many\r\n\r\n", 400),
        (b"GET /v1/\xff HTTP/1.1\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nA: " + b"b" * (1 << 17), 431),
    ],
    ids=range(5),
)
def test_the_parsers_own_refusals_are_problems(service, sent, status):
    head, _, body = read_to_the_end(send_raw(service.url, sent)).partition(b"\r\n\r\n")
    assert b"content-type: application/problem+json" in head
    assert (int(head[9:12]), json.loads(body)["status"]) == (status, status)


@pytest.fixture
def curl(service, tmp_path):
    (tmp_path / "job.json").write_text(TEXT)
    (tmp_path / "signs.bin").write_bytes(BITS)
    (tmp_path / "phi.npy").write_bytes(npy(np.eye(3, 2)))
    return lambda path, *flags: json.loads(
        run(require("curl"), "-s", service.url + path, *flags, cwd=tmp_path)
    )


def fields(flag, request):
    return [part for name, value in request.items() for part in (flag, f"{name}={value}")]


@pytest.mark.parametrize(
    "flags",
    [
        ["--http2", "-d", TEXT],
        ["--http2", "-H", "Transfer-Encoding: chunked", "-d", TEXT],
        ["--http1.0", "-d", TEXT],
        ["-F", "file=@job.json"],
        fields("-F", job()),
        [*fields("-F", without(job(), "signs")), "-F", "signs=@signs.bin"],
        fields("-d", job()),
        fields("--data-urlencode", job()),
    ],
    ids=range(8),
)
def test_curl_gets_the_same_result_however_it_sends_a_job(http, curl, flags):
    assert "+" in job()["signs"]
    assert curl("/v1/jobs?wait=60", *flags)["result"]["estimate"] == solve(http, job())["result"]["estimate"]


def test_matrices_devices_and_their_frames_may_be_forms(http, curl):
    assert curl("/v1/matrices", "-F", "anything=@phi.npy", "-F", "decimal=point")["m"] == 3
    assert "curl -F file=@" in curl("/v1/matrices", "-F", "file=phi.npy")["detail"]
    settings = {f"settings.{name}": value for name, value in without(job(), "signs").items()}
    device = curl("/v1/devices", *fields("-d", {"name": "pump+7", **settings}))
    path, token = f"/v1/devices/{device['id']}/frames?wait=60", f"Authorization: Bearer {device['token']}"
    expected = solve(http, job(norm=2))["result"]["signal"]
    assert device["name"] == "pump 7"
    for flags in (
        ["-F", "file=@signs.bin", "-F", "norm=2"],
        fields("-d", {"signs": job()["signs"], "norm": 2}),
    ):
        assert curl(path, "-H", token, *flags)["result"]["signal"] == expected


def test_javas_standard_client_works(service, tmp_path):
    (tmp_path / "Post.java").write_text("""
        import java.net.URI;
        import java.net.http.*;
        class Post {
            public static void main(String[] given) throws Exception {
                var body = HttpRequest.BodyPublishers.ofString(given[1]);
                var request = HttpRequest.newBuilder(URI.create(given[0])).POST(body).build();
                var client = HttpClient.newHttpClient();
                var ignored = HttpResponse.BodyHandlers.discarding();
                for (int i = 0; i < 2; i++)
                    System.out.println(client.send(request, ignored).statusCode());
            }
        }""")
    require("javac", "default-jdk-headless")
    assert (
        run("java", "Post.java", f"{service.url}/v1/jobs?wait=60", TEXT, cwd=tmp_path).split() == ["200"] * 2
    )


def test_head_answers_as_get_does_without_the_body(http):
    for path in (
        "/healthz",
        "/readyz",
        "/",
        "/console/main.js",
        f"/v1/jobs/{solve(http, job())['id']}",
        "/v1/jobs/x",
    ):
        head, whole = http.head(path), http.get(path)
        assert (head.status_code, head.content) == (whole.status_code, b"")
        assert head.headers["content-length"] == whole.headers["content-length"]


@pytest.mark.parametrize(
    ("preferences", "status"),
    [
        (["respond-async", "wait=60"], 200),
        (["handling=lenient, WAIT = 60"], 200),
        (["max-wait=60"], 202),
        (['note="a, wait=60"'], 202),
        (["other; wait=60"], 202),
    ],
)
def test_only_a_preference_named_wait_is_one(http, preferences, status):
    assert (
        http.post("/v1/jobs", json=job(), headers=[("Prefer", each) for each in preferences]).status_code
        == status
    )


def test_a_lone_item_stands_for_a_list_of_one(http):
    assert solve(http, job(sparsity=1, known_support=5))["result"]["support"] == [5]
    lone = without(job(), "signs") | {"frames": {"signs": job()["signs"]}}
    assert solve(http, lone, "/v1/batches")["counts"]["succeeded"] == 1


def test_a_repeat_is_the_same_job_whatever_has_changed_since(start):
    cluster = start(workers=[])
    http = cluster.http
    matrix_id = http.post("/v1/matrices", content=npy(np.eye(512, 128))).json()["id"]
    requests = [job(), job(ttl_seconds=5000), {"signs": job()["signs"], "matrix_id": matrix_id}]

    def send(client, changed=None):
        keys = ({"Idempotency-Key": str(number)} for number in range(3))
        return [
            client.post("/v1/jobs", json=r | (changed or {}), headers=k)
            for r, k in zip(requests, keys, strict=True)
        ]

    ids = [answer.json()["id"] for answer in send(http)]
    http.post(f"/v1/jobs/{ids[2]}/cancel")
    assert http.delete(f"/v1/matrices/{matrix_id}").status_code == 204
    later = cluster.client(url=cluster.add_api(default_ttl_seconds=60, max_ttl_seconds=99, max_n=64)[1])
    assert [answer.json()["id"] for answer in send(later)] == ids
    assert [answer.status_code for answer in send(later, {"ttl_seconds": 7})] == [409] * 3
