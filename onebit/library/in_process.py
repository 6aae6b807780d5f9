"""The service's own checks and decoding, in this process. `local` is its light front."""

import hashlib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from cachetools import LRUCache
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from core import errors
from core.arrays import Floats
from core.decoding import Decoder
from core.files import contents
from core.files.examples import centred, is_profile, read_examples
from core.files.matrix import checked_rows, read_matrix
from core.frames import JobSettings, Upload
from core.profiles.fitting import fit
from core.requests.explain import validate
from core.requests.frames import BatchRequest, JobRequest
from core.requests.limits import Limits
from core.requests.settings import SettingsRequest
from core.steps import finish
from core.systems import Systems
from onebit.library.errors import RequestError
from onebit_protocol.answers import Result

Files = dict[str, Path | NDArray[Any]]
"""What `matrix_id`, `thresholds_id` and `profile_id` would stand for, under those names."""

_MATRICES: dict[str, Floats] = {}
"""The last two, in the order of their use: a matrix and its thresholds."""
_PROFILES: LRUCache[str, bytes] = LRUCache(8)
_CACHE_BYTES = 512 << 20
_MEMORY = psutil.virtual_memory().total
_LIMITS = Limits(
    max_n=max(_MEMORY // 256, 1 << 20),
    max_m=max(_MEMORY // 64, 1 << 22),
    max_philox_entries=max(_MEMORY // 4, 1 << 28),
    max_float_entries=max(_MEMORY // 32, 1 << 26),
    default_ttl_seconds=1,
    max_ttl_seconds=2**53,
)
"""What this machine's memory could hold while it decodes, and never less than a service allows."""


class _Matrix(NamedTuple):
    id: str
    m: int
    n: int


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
    found, timing = finish(_decoder(settings).decode(upload, settled))
    has_scale = upload.frame.norm is not None or found.estimated_norm
    return Result(
        settings.options.algorithm,
        found.estimate,
        upload.frame.scale(found.estimate, found.estimated_norm) if has_scale else None,
        found.coefficients.support.astype(np.int64),
        found.coefficients.on_support(),
        found.diagnostics,
        list(found.warnings),
        timing,
        found.basis or settings.basis,
        found.estimated_norm or None,
        settings.shape,
    )


def _decoder(settings: JobSettings) -> Decoder:
    return Decoder(_systems(), "", settings)


@cache
def _systems() -> Systems:
    return Systems(_CACHE_BYTES, lambda _, matrix_id: np.array(_MATRICES[matrix_id]), _PROFILES.__getitem__)


def _resolve(model: type[SettingsRequest], request: dict[str, Any], files: Files) -> tuple[Any, JobSettings]:
    for name in ("matrix_id", "thresholds_id", "profile_id"):
        if request.get(name):
            raise errors.InvalidInputError(
                f"{name} names something in a service; here, give {name[:-3]}= an array or a file", field=name
            )
    matrices = {name: _matrix(given) for name, given in files.items() if name != "profile_id"}
    ids = {name: matrix.id for name, matrix in matrices.items()}
    ids |= {"profile_id": _profile(path)} if isinstance(path := files.get("profile_id"), Path) else {}
    asked = validate(model, request | ids)
    return asked, asked.resolve(_LIMITS, matrices.get("matrix_id"), matrices.get("thresholds_id"))


def _matrix(given: Path | NDArray[Any]) -> _Matrix:
    """It is known again by its entries, since the caller may have changed the array in place."""
    limits = contents.Limits(_LIMITS.max_m, _LIMITS.max_m, _LIMITS.max_float_entries)
    rows = read_matrix(given, None, None, limits) if isinstance(given, Path) else given
    is_real = rows.dtype.kind in "biuf"
    known = (name for name, kept in list(_MATRICES.items()) if is_real and np.array_equal(kept, rows))
    name = next(known, None) or uuid.uuid4().hex
    _MATRICES[name] = _MATRICES.pop(name) if name in _MATRICES else checked_rows(rows, limits)
    for old in list(_MATRICES)[:-2]:
        del _MATRICES[old]
    return _Matrix(name, *_MATRICES[name].shape)


def _profile(path: Path) -> str:
    """From a profile's own file, or learned from examples."""
    content = path.read_bytes()
    if (digest := hashlib.sha256(content).hexdigest()) not in _PROFILES:
        learned = None if is_profile(path) else finish(fit(centred(read_examples(path, contents.Hints()))))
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
