import signal
import socket
import subprocess

import pytest

from tests.support.cluster import ONEBIT, clean_environment, eventually, is_running
from tests.support.frames import ended, job, solve


def refused(folder, *arguments):
    done = subprocess.run(
        [*ONEBIT, "serve", *arguments], cwd=folder, env=clean_environment(), capture_output=True, timeout=60
    )
    assert done.returncode == 1
    return done.stderr.decode()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_however_it_stops_nothing_is_left_running_and_nothing_is_lost(serve, number):
    process, http = serve()
    done, family = solve(http, job()), process.family()
    assert len(family) >= 5
    assert process.terminate(number) == (-number if number == signal.SIGKILL else 0)
    eventually(lambda: not any(map(is_running, family)))
    assert ended(serve()[1], done["id"]) == done


def test_a_part_that_dies_is_restarted(serve):
    process, http = serve()
    for count, part in enumerate(process.family()[0].children(), 1):
        part.kill()
        eventually(lambda count=count: process.log.read_text().count("started again") == count)
        assert eventually(lambda: http.post("/v1/jobs?wait=60", json=job()).status_code == 200)
    assert count == 3


def test_a_port_or_folder_in_use_is_named(serve, tmp_path):
    serve()
    assert "data folder onebit-data is in use" in refused(tmp_path, "--port", "0")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert f"Port {port} is in use" in refused(tmp_path, "--port", port, "--data-dir", "other")
