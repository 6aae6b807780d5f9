"""The service's own checks and decoding, with no HTTP and no Redis. `local` is its light front."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from cachetools import LRUCache
from threadpoolctl import ThreadpoolController

from app.schemas.explain import validate
from app.schemas.requests import BatchRequest, JobRequest
from app.schemas.settings import SettingsRequest
from core import errors
from core.arrays import Floats
from core.decoders import finish
from core.files.contents import Hints, Limits
from core.files.examples import centred, is_profile, read_examples
from core.files.matrix import read_matrix, write_rows
from core.profiles.fitting import fit
from onebit.library.errors import RequestError
from onebit_protocol.answers import Result
from worker.decoding import Decoder
from worker.jobs import JobSettings, Upload
from worker.settings import load_settings
from worker.store.matrices import Matrix
from worker.systems import Systems

Files = dict[str, Path]
"""What `matrix_id`, `thresholds_id` and `profile_id` would stand for, under those names."""

_MATRICES: LRUCache[str, Floats] = LRUCache(2)
_PROFILES: LRUCache[str, bytes] = LRUCache(8)


def decode(request: dict[str, Any], files: Files) -> Result:
    with _as_the_service_would():
        job, settings = _resolve(JobRequest, request, files)
        return _result(settings, job.upload(job.decoded_signs(), settings), None)


def settle(request: dict[str, Any], files: Files) -> tuple[str | None, bytes | None]:
    """Checks a batch. Returns what its parts share: the basis that `auto` takes, and the profile."""
    with _as_the_service_would():
        batch, settings = _resolve(BatchRequest, request, files)
        uploads = batch.uploads(settings)
        count = settings.count_samples(len(uploads))
        samples = [uploads[int((at + 0.5) * len(uploads) / count)] for at in range(count)]
        return finish(_decoder(settings).settle(samples)), _PROFILES.get(settings.options.profile_id or "")


def decode_part(request: dict[str, Any], files: Files, settled: str | None) -> list[Result | str]:
    """For a frame that is refused, the reason."""
    with _as_the_service_would():
        batch, settings = _resolve(BatchRequest, request, files)
        return [
            upload.frame.refusal["detail"] if upload.frame.refusal else _result(settings, upload, settled)
            for upload in batch.uploads(settings)
        ]


def _result(settings: JobSettings, upload: Upload, settled: str | None) -> Result:
    return finish(_decoder(settings).decode(upload, settled)).read_result(settings, upload.frame)


def _decoder(settings: JobSettings) -> Decoder:
    return Decoder(_systems(), "", settings)


@cache
def _systems() -> Systems:
    budget = load_settings().matrix_cache_bytes
    return Systems(budget, lambda _, matrix_id: np.array(_MATRICES[matrix_id]), _PROFILES.__getitem__)


def _resolve(model: type[SettingsRequest], request: dict[str, Any], files: Files) -> tuple[Any, JobSettings]:
    for name in ("matrix_id", "thresholds_id", "profile_id"):
        if request.get(name):
            raise errors.InvalidInputError(
                f"{name} names something in a service; here, give {name[:-3]}= an array or a file", field=name
            )
    matrices = {name: _matrix(path) for name, path in files.items() if name != "profile_id"}
    ids = {name: matrix.id for name, matrix in matrices.items()}
    ids |= {"profile_id": _profile(files["profile_id"])} if "profile_id" in files else {}
    asked = validate(model, request | ids)
    return asked, asked.resolve(load_settings(), matrices.get("matrix_id"), matrices.get("thresholds_id"))


def _matrix(path: Path) -> Matrix:
    limits = load_settings()
    rows = read_matrix(path, None, None, Limits(limits.max_m, limits.max_n, limits.max_float_entries))
    _MATRICES[matrix_id := write_rows(rows, Path(os.devnull))] = np.array(rows, float, order="C")
    return Matrix(matrix_id, rows.shape[0], rows.shape[1], 0)


def _profile(path: Path) -> str:
    """From a profile's own file, or learned from examples."""
    content = path.read_bytes()
    if (digest := hashlib.sha256(content).hexdigest()) not in _PROFILES:
        learned = None if is_profile(path) else finish(fit(centred(read_examples(path, Hints()))))
        _PROFILES[digest] = learned.to_bytes() if learned else content
    return digest


_thread_pools = cache(ThreadpoolController)


@contextmanager
def _as_the_service_would() -> Iterator[None]:
    """On one thread, so that sums come out the same, and with the errors that a client would get."""
    try:
        with _thread_pools().limit(limits=1):
            yield
    except errors.OneBitError as error:
        status = 413 if isinstance(error, errors.TooLargeError) else 422
        raise RequestError(error.detail, status, error.code, error.field) from None
