"""The folder or bucket that holds the files."""

import errno
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, Protocol
from urllib.parse import parse_qsl, unquote, urlsplit

import pyarrow
import pyarrow.fs

from worker.disk import sync_file, sync_folder
from worker.errors import UnavailableError
from worker.logs import log
from worker.store.connection.outages import is_disk_full

_CONNECT_SECONDS, _SILENCE_SECONDS, _ATTEMPTS = 2, 10, 2


class Location(Protocol):
    def open(self, name: str) -> Any:
        """For reading at any position."""

    def write(self, name: str, content: bytes) -> None:
        """Whole or not at all, and durable once this returns."""

    def delete(self, name: str) -> None:
        """One that is not there is no error."""

    def is_there(self) -> bool:
        """Whether the folder or bucket itself is. If not, its files are away rather than lost."""


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def open(self, name: str) -> Any:
        return pyarrow.OSFile(str(self._root / name))

    def write(self, name: str, content: bytes) -> None:
        (path := self._root / name).parent.mkdir(parents=True, exist_ok=True)
        if is_disk_full(self._root, margins=3):  # Redis may share this disk, and needs the last of it more
            raise OSError(errno.ENOSPC, "its disk is full")
        with self._draft_of(path).open("wb") as draft:
            draft.write(content)
            sync_file(draft)
        self._draft_of(path).replace(path)
        for folder in (*_folders_of(name), "", ".."):  # any of them, and the root too, may be new
            sync_folder(self._root / folder)

    def delete(self, name: str) -> None:
        for path in (self._draft_of(self._root / name), self._root / name):
            path.unlink(missing_ok=True)
        with suppress(OSError):  # it holds others
            for folder in _folders_of(name):
                (self._root / folder).rmdir()

    def is_there(self) -> bool:
        return self._root.is_dir()

    def _draft_of(self, path: Path) -> Path:
        """Hidden, so that programs that read the folder pass over it."""
        return path.with_name(f".{path.stem}.partial")


class Bucket:
    """Credentials, and the region and endpoint unless the URL gives them, are the usual AWS_* variables."""

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        options, variable = dict(parse_qsl(parts.query)), os.environ.get
        self._prefix = f"{parts.hostname}{unquote(parts.path)}".rstrip("/")
        endpoint = variable("AWS_ENDPOINT_URL_S3") or variable("AWS_ENDPOINT_URL")
        # Else an upload is `aws-chunked` with a checksum at its end, which many stores but Amazon's refuse.
        os.environ.setdefault("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
        self._files = pyarrow.fs.S3FileSystem(
            access_key=parts.username and unquote(parts.username),
            secret_key=parts.password and unquote(parts.password),
            region=options.get("region")
            or variable("AWS_REGION")
            or variable("AWS_DEFAULT_REGION")
            or "us-east-1",
            endpoint_override=options.get("endpoint_override") or endpoint,
            scheme=options.get("scheme", "https"),
            connect_timeout=_CONNECT_SECONDS,
            request_timeout=_SILENCE_SECONDS,
            retry_strategy=pyarrow.fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
        )

    def open(self, name: str) -> Any:
        return self._files.open_input_file(f"{self._prefix}/{name}")

    def write(self, name: str, content: bytes) -> None:
        with self._files.open_output_stream(f"{self._prefix}/{name}", compression=None) as upload:
            upload.write(content)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._files.delete_file(f"{self._prefix}/{name}")
            # PyArrow leaves an empty object to stand for the folder.
            for folder in (f"{self._prefix}/{each}" for each in _folders_of(name)):
                if not self._files.get_file_info(pyarrow.fs.FileSelector(folder, allow_not_found=True)):
                    self._files.delete_dir(folder)

    def is_there(self) -> bool:
        return bool(
            self._files.get_file_info(self._prefix.partition("/")[0]).type != pyarrow.fs.FileType.NotFound
        )


def _folders_of(name: str) -> list[str]:
    """The innermost first."""
    return list(map(str, PurePosixPath(name).parents[:-1]))


@cache
def locate(url: str) -> Location:
    return Bucket(url) if url.startswith("s3://") else Folder(Path(url.removeprefix("file://")).absolute())


@contextmanager
def reaching_the_archive() -> Iterator[None]:
    """Every key is shown the error, so paths, hosts and devices go to the log alone."""
    try:
        yield
    except (OSError, pyarrow.ArrowException) as error:
        log("the archive failed", logging.WARNING, cause=str(error))
        detail = f"The archive cannot be used: {_kind_of(error)}. The service's log has the details."
        raise UnavailableError(detail, code="archive_unavailable", retry_after=5) from error


def _kind_of(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "a file is missing"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    if said := re.search(r"AWS Error ([A-Z_]+(?: \(HTTP status \d+\))?)", str(error)):
        return f"a request to its store ended in {said[1]}"
    return "it cannot be reached, or a file is damaged"
