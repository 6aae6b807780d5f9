"""What a power cut, a full disk and a sensor that loses power leave behind."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest

_HALF_A_WRITE = b"*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDEL\r\n$15\r\nonebit:counters\r\n"
TORN_ENDS = {
    "zeros": bytes(4096),
    "one zero": b"\0",
    "no EXEC": _HALF_A_WRITE,
    "cut in a value": _HALF_A_WRITE + b"*4\r\n$4\r\nHSET\r\n$900\r\nonebit",
    "cut, then zeros": _HALF_A_WRITE[:-9] + bytes(100_000),
    "zeros for a last value": b"*3\r\n$3\r\nSET\r\n$15\r\nonebit:counters\r\n$3\r\n" + bytes(5),
    "stale blocks": bytes(range(256)) * 3 + b"\r\n",
}
STALLS = {
    "nothing": b"",
    "half a header": b"POST /v1/jobs HTTP/1.1\r\nHost: local",
    "half a body": b'POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{"m"',
    "half a chunk": b"POST /v1/matrices HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nff\r\n1,2",
    "half a refused body": b"POST /v1/nowhere HTTP/1.1\r\nContent-Length: 99\r\n\r\n1,2",
    "half a second request": b"GET /healthz HTTP/1.1\r\n\r\nGET /heal",
}


def latest_log(folder):
    return max((folder / "appendonlydir").glob("*.incr.aof"), key=lambda log: int(log.name.split(".")[2]))


def tear(folder, end):
    with latest_log(folder).open("ab") as log:
        log.write(end)


def send_raw(url, sent):
    connection = socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=120)
    connection.sendall(sent)
    return connection


@contextmanager
def small_disk(folder, size):
    as_root = ["sudo", "-n"] if os.geteuid() and shutil.which("sudo") else []
    folder.mkdir()
    options = f"size={size},uid={os.getuid()},mode=700"
    if subprocess.run(
        [*as_root, "mount", "-t", "tmpfs", "-o", options, "none", folder], capture_output=True
    ).returncode:
        pytest.skip("needs to mount a tmpfs: run as root, on Linux")
    try:
        yield folder
    finally:
        subprocess.run([*as_root, "umount", "--lazy", folder], check=True)


@contextmanager
def filled(folder):
    """Not a byte is left."""
    try:
        with (folder / "filler").open("wb", buffering=0) as filler, suppress(OSError):
            os.posix_fallocate(filler.fileno(), 0, max(shutil.disk_usage(folder).free - (1 << 20), 1))
            filler.seek(0, os.SEEK_END)
            while filler.write(bytes(4096)):
                pass
        yield
    finally:
        (folder / "filler").unlink()
