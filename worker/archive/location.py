"""The folder or bucket that holds the files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import parse_qsl, unquote, urlsplit

import pyarrow
import pyarrow.fs

from worker.errors import UnavailableError
from worker.store.outages import is_disk_full

_CONNECT_SECONDS, _SILENCE_SECONDS, _ATTEMPTS = 2, 10, 2


class Location(Protocol):
    def open(self, name: str) -> Any:
        """For reading at any position."""

    def write(self, name: str, content: bytes) -> None:
        """Whole or not at all, and durable once this returns."""

    def delete(self, name: str) -> None:
        """One that is not there is no error."""


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def open(self, name: str) -> Any:
        return pyarrow.OSFile(str(self._root / name))

    def write(self, name: str, content: bytes) -> None:
        (path := self._root / name).parent.mkdir(parents=True, exist_ok=True)
        if is_disk_full(self._root, margins=3):  # Redis may share this disk, and needs the last of it more
            raise OSError("its disk is full")
        with self._draft_of(path).open("wb") as draft:
            draft.write(content)
            draft.flush()
            os.fsync(draft.fileno())
        self._draft_of(path).replace(path)
        for folder in path.parents[:4]:
            os.fsync(descriptor := os.open(folder, os.O_RDONLY))
            os.close(descriptor)

    def delete(self, name: str) -> None:
        for path in (self._draft_of(self._root / name), self._root / name):
            path.unlink(missing_ok=True)
        with suppress(OSError):  # it holds others
            for folder in path.parents[:2]:
                folder.rmdir()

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
            self._files.delete_file(path := f"{self._prefix}/{name}")
            # PyArrow leaves an empty object to stand for the folder.
            for folder in (day := path.rpartition("/")[0], day.rpartition("/")[0]):
                if not self._files.get_file_info(pyarrow.fs.FileSelector(folder, allow_not_found=True)):
                    self._files.delete_dir(folder)


@cache
def locate(url: str) -> Location:
    return Bucket(url) if url.startswith("s3://") else Folder(Path(url.removeprefix("file://")).absolute())


@contextmanager
def reaching_the_archive() -> Iterator[None]:
    try:
        yield
    except (OSError, pyarrow.ArrowException) as error:
        detail = f"The archive cannot be reached, or a file is damaged: {str(error)[:300]}"
        raise UnavailableError(detail, code="archive_unavailable", retry_after=5) from error
