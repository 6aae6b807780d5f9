"""A data folder that began as a backup. It keeps apart from the service that it was copied from."""

import json
from collections.abc import Mapping
from pathlib import Path

from worker.disk import sync_file

ARCHIVE_FOLDER, _NOTE = "archive", "backup.json"


def note_backup(data: Path, database: int, faults: Mapping[str, str]) -> None:
    with (data / _NOTE).open("w") as file:
        json.dump({"database": database, "faults": faults}, file, indent=2)
        sync_file(file)


def is_backup(data: Path) -> bool:
    return (data / "appendonlydir").is_dir() and (data / _NOTE).exists()


def recognise_earlier_backup(data: Path) -> None:
    """An earlier release left no note. Its backup has a snapshot and no log, until a server opens it."""
    manifest = data / "appendonlydir/appendonly.aof.manifest"
    if manifest.exists() and manifest.read_bytes() == b"file appendonly.aof.1.base.rdb seq 1 type b\n":
        (data / ARCHIVE_FOLDER).mkdir(exist_ok=True)
        note_backup(data, 0, {})


def has_own_archive(data: Path) -> bool:
    """ONEBIT_ARCHIVE_URL may still name the live one, so it counts only once this has been moved away."""
    return is_backup(data) and (data / ARCHIVE_FOLDER).is_dir()


def database_of(data: Path) -> int:
    """The number of the database in which the service that was copied kept its keys."""
    return int(json.loads((data / _NOTE).read_text())["database"]) if is_backup(data) else 0
