"""Backups of a damaged archive and of other servers, and restores beside the service that was copied."""

import json
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import redis

from onebit import Client
from onebit.stack import programs
from onebit.stack.valkey import valkey_command
from tests.support.archive import CREDENTIALS, Archiving
from tests.support.cluster import ONEBIT, Process, clean_environment, eventually, free_port
from tests.support.tools import require, require_redis

pytestmark = pytest.mark.server
NO_DELAY = "repl-diskless-sync-delay", "0"
"""A server would wait 5 s before each snapshot, for more replicas to join."""


def onebit(*arguments, **settings):
    environment = clean_environment(**settings) | CREDENTIALS
    return subprocess.run([*ONEBIT, *arguments], env=environment, capture_output=True, text=True, timeout=120)


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.parquet")}


def wait_for_the_archive(store):
    eventually(lambda: not store.keys("onebit:work:*") + store.keys("onebit:litter:*"))


@contextmanager
def server_on(folder, path):
    """A client of this program, which serves the folder."""
    folder.mkdir(exist_ok=True)
    _, *options = valkey_command(folder, "", 1 << 30, programs.Program(path, "Redis", (7, 0)))
    command = [path, *options, "--bind", "127.0.0.1", "--port", str(port := free_port())]
    command += [f"--{NO_DELAY[0]}", NO_DELAY[1]]
    process = Process(command, clean_environment() | {"LC_ALL": "C"}, folder.parent / "server.log")
    with ExitStack() as cleanup, redis.Redis("127.0.0.1", port, retry=None) as store:
        cleanup.callback(process.kill)
        eventually(lambda: process.popen.poll() or store.ping())
        store.url = f"redis://127.0.0.1:{port}"
        yield store


def test_files_at_fault_are_named_and_the_rest_are_saved(start, tmp_path):
    cluster = start(archive_url=(archive := tmp_path / "archive"))
    cluster.store.config_set(*NO_DELAY)
    for _ in range(4):
        with Archiving(cluster.url) as device:
            device.send(0, 1)
    wait_for_the_archive(cluster.store)
    missing, cut, flipped, *_ = sound = files_in(archive)
    (archive / missing).unlink()
    (archive / cut).write_bytes(sound[cut][:500])
    (archive / flipped).write_bytes(sound[flipped][:1500] + b"damage" + sound[flipped][1506:])

    done = onebit("backup", tmp_path / "copy", redis_url=cluster.redis_url, archive_url=archive)
    assert (done.returncode, files_in(tmp_path / "copy/archive")) == (0, files_in(archive))
    assert f"{missing} is missing" in done.stderr
    assert {name for name in sound if f"{name} is damaged" in done.stderr} == {cut, flipped}
    assert json.loads((tmp_path / "copy/backup.json").read_text())["faults"].keys() == {missing, cut, flipped}

    away = f"s3://bucket?scheme=http&endpoint_override=127.0.0.1:{free_port()}"
    for name, url in {"away": away, "wrong": tmp_path / "elsewhere"}.items():
        done = onebit("backup", tmp_path / name, redis_url=cluster.redis_url, archive_url=url)
        assert (done.returncode, "lacks files" in done.stderr) == (1, True)
        assert list((tmp_path / name).glob("appendonlydir/*.rdb"))


def test_a_restore_leaves_the_live_archive_alone(start, serve, tmp_path):
    live, copy = tmp_path / "live", tmp_path / "copy"
    cluster = start(archive_url=live, server=require_redis("7.4"))
    cluster.store.config_set(*NO_DELAY)
    with Archiving(cluster.url) as device:
        device.send(0, 1)
        wait_for_the_archive(cluster.store)
        before, files = device.rows(), files_in(live)
    assert onebit("backup", copy, redis_url=cluster.redis_url, archive_url=live).returncode == 0
    shutil.copytree(copy, tmp_path / "second")
    assert "Unset" in onebit("serve", "--data-dir", copy, redis_url=cluster.redis_url).stderr

    # A plain install has no server but the wheel's.
    _, http = serve({"PATH": ""}, "--data-dir", "copy", archive_url=live)
    assert "with Valkey" in (tmp_path / "serve.log").read_text()
    assert onebit("backup", tmp_path / "again", "--data-dir", copy, archive_url=live).returncode == 0
    with Client(str(http.base_url)) as restored:
        assert np.array_equal(restored.recording(device.id).samples.reshape(-1, 256), before)
        restored.delete_device(device.id)
    eventually(lambda: not files_in(copy))
    assert files_in(live) == files

    with server_on(tmp_path / "second", require("redis-server")) as store:
        cluster.add_worker(redis_url=store.url)
        http = cluster.client(url=cluster.add_api(redis_url=store.url)[1])
        http.delete(f"/v1/devices/{device.id}")
        eventually(lambda: "restored from a backup" in http.get("/v1/status").text)
        assert files_in(live) == files
        cluster.redis.kill()  # the live service is gone, and its archive is handed over
        shutil.copytree(tmp_path / "second/archive", live, dirs_exist_ok=True)
        eventually(lambda: not list(live.iterdir()))


@pytest.mark.parametrize("writer", ["Redis 7.4", "Valkey"])
def test_every_server_opens_a_backup_of_any_other(tmp_path, writer):
    paths = {
        "Redis 7.0": require("redis-server"),
        "Redis 7.4": require_redis("7.4"),
        "Valkey": programs.bundled_program().path,
    }
    with server_on(tmp_path / "data", paths.pop(writer)) as store:
        for size in (1, 1000):  # a server lays out small and large values differently
            store.hset(f"hash{size}", mapping=dict.fromkeys(range(size), "bits"))
            store.zadd(f"zset{size}", dict.fromkeys(range(size), 1.5))
            store.rpush(f"list{size}", *range(size))
            store.set(f"text{size}", "a" * size, ex=3600)
        assert "Warning" not in onebit("backup", tmp_path / "copy", redis_url=store.url).stderr
    for name, path in paths.items():
        with server_on(shutil.copytree(tmp_path / "copy", tmp_path / name), path) as store:
            assert (store.dbsize(), store.hlen("hash1000"), store.zscore("zset1", 0)) == (8, 1000, 1.5)


def test_a_value_that_only_its_own_server_reads_is_warned_of(tmp_path):
    with server_on(tmp_path / "data", path := require_redis("7.4")) as store:
        store.hset("another program's", "field", 1)
        store.hexpire("another program's", 3600, "field")
        assert "no server here can read" in onebit("backup", tmp_path / "copy", redis_url=store.url).stderr
    assert next(tmp_path.glob("copy/appendonlydir/*.rdb")).read_bytes().startswith(b"REDIS0012")
    with server_on(tmp_path / "copy", path) as store:
        assert store.hget("another program's", "field") == b"1"


def test_a_plain_install_opens_the_volume_of_compose_but_not_one_that_is_damaged(tmp_path, monkeypatch):
    with server_on(data := tmp_path / "data", require_redis("7.4")) as store:
        store.set("kept", "in the snapshot")
        store.bgrewriteaof()
        eventually(lambda: [path.name.split(".")[2] for path in data.glob("*/*.rdb")] == ["2"])
        store.set("also", "in the log")
    (base,) = shutil.copytree(data, tmp_path / "damaged").glob("*/*.rdb")
    base.write_bytes(base.read_bytes().replace(b"kept", b"kelp"))
    monkeypatch.setenv("PATH", "")
    with pytest.raises(programs.InvalidInputError, match="no server here"):
        programs.choose_program(tmp_path / "damaged")
    with server_on(data, programs.choose_program(data).path) as store:
        assert store.mget("kept", "also") == [b"in the snapshot", b"in the log"]


def test_a_backup_of_another_database_than_the_first_is_served(serve, tmp_path):
    with server_on(tmp_path / "data", require("redis-server")) as store:
        with redis.Redis.from_url(url := f"{store.url}/2") as second:
            second.hset("onebit:counters", "backlog:job", 7)
        onebit("backup", tmp_path / "copy", redis_url=url)
    _, http = serve(None, "--data-dir", "copy", warm_up=False)
    assert http.get("/v1/status").json()["queued_job_frames"] == 7
