"""The folders and buckets that hold an archive."""

import fcntl
import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.archive import CREDENTIALS, PlainObjectStore
from tests.support.cluster import clean_environment, free_port
from tests.support.tools import run
from worker.archive.location import Bucket, Folder, reaching_the_archive
from worker.errors import UnavailableError

NAME, NOBODY = "device=1234abcd/day=2026-01-01/1-a.parquet", 65534

_ROUND_TRIP = """
import os, sys
from worker.archive.location import locate
location, name = locate(sys.argv[1]), sys.argv[2]
for size in (1000, 11 << 20):  # in one request, and in parts
    location.write(name, content := os.urandom(size))
    assert location.open(name).read() == content
location.delete(name)
location.delete(name)
"""


@pytest.mark.server
def test_a_store_that_takes_no_trailing_checksum(tmp_path):
    """In a process of its own, since Amazon's library reads its settings once."""
    environment = {name: value for name, value in clean_environment().items() if not name.startswith("AWS_")}
    with ExitStack() as cleanup:
        cleanup.callback((store := PlainObjectStore(tmp_path / "objects")).kill)
        run(sys.executable, "-c", _ROUND_TRIP, store.url, NAME, env=environment | CREDENTIALS)
    assert not list((tmp_path / "objects").rglob("*.parquet"))


def test_a_root_whose_parent_cannot_be_listed():
    with tempfile.TemporaryDirectory() as parent, ExitStack() as cleanup:
        (root := Path(parent, "archive")).mkdir()
        root.chmod(0o777)
        root.parent.chmod(0o311)
        if os.geteuid() == 0:  # who may list anything
            os.seteuid(NOBODY)
            cleanup.callback(os.seteuid, 0)
        Folder(root).write(NAME, b"frames")
        assert (root / NAME).read_bytes() == b"frames"


def test_where_fsync_stops_at_the_drives_cache_the_file_and_its_folders_are_fully_synced(
    tmp_path, monkeypatch
):
    """macOS is played by Linux."""
    synced = {}
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda file, command: synced.update({os.fstat(file).st_ino: command}))
    Folder(tmp_path / "archive").write(NAME, b"frames")
    file = tmp_path / "archive" / NAME
    assert synced == {path.stat().st_ino: 51 for path in (file, *file.parents[:4])}


def test_a_caller_is_told_the_kind_of_fault_and_only_the_log_where_it_is(tmp_path, caplog, monkeypatch):
    for name, value in CREDENTIALS.items():
        monkeypatch.setenv(name, value)
    (tmp_path / "blocked").touch()
    away = Bucket(f"s3://private-bucket?scheme=http&endpoint_override=127.0.0.1:{free_port()}")
    for use, kind in [
        (lambda: Folder(tmp_path).open(NAME), "a file is missing"),
        (lambda: Folder(tmp_path / "blocked").write(NAME, b""), "not a directory"),
        (lambda: away.open(NAME), "NETWORK_CONNECTION"),
    ]:
        with pytest.raises(UnavailableError, match=kind) as raised, reaching_the_archive():
            use()
        assert not [each for each in ("/", "1234abcd", "private", "127.0") if each in raised.value.detail]
        assert "1234abcd" in caplog.records[-1].fields["cause"]
