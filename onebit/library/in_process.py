"""The service's own checks and decoding, in this process. `local` is its light front."""

import hashlib
import pickle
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
from core.decoding import Decoder
from core.files import contents
from core.files.examples import as_examples, centred, is_profile, read_examples
from core.files.matrix import checked_rows, read_matrix, stored_shape
from core.frames import Upload
from core.linear_maps.implicit import is_complex_operator
from core.presentation import result_of, summary_of
from core.profiles.fitting import fit
from core.requests.explain import validate
from core.requests.frames import BatchRequest, JobRequest
from core.requests.limits import RequestLimits
from core.requests.settings import SettingsRequest
from core.steps import finish
from core.systems import Systems
from onebit.library.compiling import announce_compiling
from onebit.library.errors import RequestError
from onebit_protocol.answers import Result

Files = dict[str, Any]
"""Paths, arrays or an operator, under the names of the settings that they stand in for."""

_STAND_INS = {
    "matrix_id": "matrix",
    "thresholds_id": "thresholds",
    "dictionary_id": "basis",
    "profile_id": "profile",
}
_MATRICES: dict[str, NDArray[Any]] = {}
"""The last three, in the order of their use: a matrix, its thresholds and a dictionary."""
_PROFILES: LRUCache[str, bytes] = LRUCache(8)
_CACHE_BYTES = 512 << 20
_MEMORY = psutil.virtual_memory().total
_LIMITS = RequestLimits(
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
    complex: bool
    is_implicit: bool = False


def decode(request: dict[str, Any], files: Files) -> Result:
    with _as_the_service_would():
        job, decoder = _resolve(JobRequest, request, files)
        return _result(decoder, job.upload(job.decoded_signs(), decoder.settings), None)


def settle(request: dict[str, Any], files: Files) -> tuple[str | None, bytes | None, NDArray[Any]]:
    """Checks a batch. Returns the basis that `auto` takes, the profile, and what stands for no estimate."""
    with _as_the_service_would():
        batch, decoder = _resolve(BatchRequest, request, files)
        uploads = batch.uploads(settings := decoder.settings)
        count = settings.count_samples(len(uploads))
        samples = [uploads[int((at + 0.5) * len(uploads) / count)] for at in range(count)]
        blank = settings.stacking.unstack(np.full(settings.numbers, np.nan))
        return finish(decoder.settle(samples)), _PROFILES.get(settings.options.profile_id or ""), blank


def decode_part(request: dict[str, Any], files: Files, settled: str | None) -> list[Result | str]:
    """For a frame that is refused, the reason."""
    with _as_the_service_would():
        batch, decoder = _resolve(BatchRequest, request, files)
        return [
            upload.frame.refusal["detail"] if upload.frame.refusal else _result(decoder, upload, settled)
            for upload in batch.uploads(decoder.settings)
        ]


def _result(decoder: Decoder, upload: Upload, settled: str | None) -> Result:
    found, timing = finish(decoder.decode(upload, settled))
    return result_of(decoder.settings, upload.frame, found.coefficients, summary_of(found, timing))


def _resolve(model: type[SettingsRequest], request: dict[str, Any], files: Files) -> tuple[Any, Decoder]:
    for name, instead in _STAND_INS.items():
        if request.get(name):
            raise errors.InvalidInputError(
                f"{name} names something in a service; here, give {instead}= an array or a file", field=name
            )
    matrices = {name: _matrix(given) for name, given in files.items() if name != "profile_id"}
    ids = {name: matrix.id for name, matrix in matrices.items()}
    ids |= {"profile_id": _profile(files["profile_id"])} if "profile_id" in files else {}
    asked, matrix = validate(model, request | ids), matrices.get("matrix_id")
    settings = asked.resolve(_LIMITS, matrix, matrices.get("thresholds_id"), matrices.get("dictionary_id"))
    # Nothing tells whether an operator has changed since it was last seen, so none is kept.
    systems = _new_systems(files["matrix_id"]) if matrix and matrix.is_implicit else _systems()
    return asked, Decoder(systems, "", settings)


def _new_systems(operator: Any = None) -> Systems:
    def read(_: str, matrix_id: str) -> Any:
        return np.array(_MATRICES[matrix_id]) if matrix_id in _MATRICES else operator

    return Systems(_CACHE_BYTES, read, _PROFILES.__getitem__)


_systems = cache(_new_systems)


def _matrix(given: Any) -> _Matrix:
    """An array is known again by its entries, since the caller may have changed it in place."""
    if not isinstance(given, Path | np.ndarray):
        is_complex = is_complex_operator(given)
        return _Matrix(
            "operator", int(given.shape[0]) * (1 + is_complex), int(given.shape[1]), is_complex, True
        )
    limits = contents.Limits(_LIMITS.max_m, _LIMITS.max_m, _LIMITS.max_float_entries)
    rows = read_matrix(given, None, None, limits) if isinstance(given, Path) else given
    known = (name for name, kept in list(_MATRICES.items()) if _are_the_same(kept, rows))
    name = next(known, None) or uuid.uuid4().hex
    _MATRICES[name] = kept = _MATRICES.pop(name) if name in _MATRICES else checked_rows(rows, limits)
    for old in list(_MATRICES)[:-3]:
        del _MATRICES[old]
    return _Matrix(name, *stored_shape(kept), np.iscomplexobj(kept))


def _are_the_same(kept: NDArray[Any], given: NDArray[Any]) -> bool:
    return given.dtype.kind in ("c" if np.iscomplexobj(kept) else "biuf") and np.array_equal(kept, given)


def _profile(given: Path | NDArray[Any] | bytes) -> str:
    """From a profile's own file or bytes, or learned from examples."""
    content = given.read_bytes() if isinstance(given, Path) else given
    digest = hashlib.sha256(content if isinstance(content, bytes) else pickle.dumps(content)).hexdigest()
    if digest not in _PROFILES:
        if isinstance(given, np.ndarray):
            content = finish(fit(centred(as_examples(given)))).to_bytes()
        elif isinstance(given, Path) and not is_profile(given):
            content = finish(fit(centred(read_examples(given, contents.Hints())))).to_bytes()
        _PROFILES[digest] = bytes(content)
    return digest


_thread_pools = cache(ThreadpoolController)


@contextmanager
def _as_the_service_would() -> Iterator[None]:
    """On one thread, so that sums come out the same, and with the errors that a client would get."""
    announce_compiling()
    try:
        with _thread_pools().limit(limits=1):
            yield
    except errors.ProblemError as error:
        status = 413 if isinstance(error, errors.TooLargeError) else 422
        raise RequestError(error.detail, status, error.code, error.field) from None
