"""Decoding with no service. The decoders are imported only when they are first needed."""

import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from onebit.library.batches import BatchResults, batch_request
from onebit.library.bits import (
    Bits,
    fields_of,
    for_dictionary,
    is_file,
    is_operator,
    shaped_like,
    split_dictionary,
    thresholds_for,
)
from onebit.library.bits import Source as Source
from onebit.library.cores import usable_cores
from onebit.library.elsewhere import map_over, runs_here
from onebit.library.progress import progress_bar
from onebit.library.settings import Settings, spelt_out
from onebit_protocol.answers import Result

_SAMPLES_A_PROCESS, _PARTS_A_PROCESS = 1 << 17, 16
"""A process takes seconds to start, which fewer samples would not repay."""
_LARGEST_FORMED = 1 << 24
"""Entries past which a sparse matrix is applied as it is, and never made dense."""


@spelt_out
def decode(
    frame: Bits,
    *,
    matrix: Source | Any = None,
    thresholds: Source = None,
    profile: Source = None,
    **settings: Unpack[Settings],
) -> Result:
    """Rebuild a signal from its bits, here and now. It gives what `Client.solve` would, by the same code.

        result = decode(y, matrix=A)    # y = sign(A @ x), real or complex
        result.estimate, result.support, result.diagnostics.reliable

    frame: A `Frame`, or an array of ±1, of 0 and 1, of booleans, of ±1 ± 1j, or of measurements whose signs
        are taken. A NaN, or a 0 among ±1, is missing. The shape (rows, T) is T snapshots with one support.
    matrix: An array, a sparse matrix, a file, or an operator with `shape`, `matvec` and `rmatvec`.
    thresholds: What the measurements were compared with, if not zero: one for each, or one for all.
    profile: A downloaded profile, or examples to learn one from.
    """
    asked, dictionary = split_dictionary(settings)
    request = _plain(for_dictionary(fields_of(frame, asked) | asked, dictionary))
    given = _gathered(matrix, thresholds_for(thresholds, request), dictionary, profile)
    (result,) = map_over(partial(_call, "decode", files=given), [request])
    return shaped_like(frame, result)


@spelt_out
def decode_all(
    frames: Iterable[Bits],
    *,
    matrix: Source | Any = None,
    thresholds: Source = None,
    profile: Source = None,
    processes: int | None = None,
    progress: bool = True,
    **settings: Unpack[Settings],
) -> BatchResults:
    """`decode` for each of many frames, such as the rows of an array. It uses every core, if that pays."""
    asked, dictionary = split_dictionary(settings)
    request = _plain(for_dictionary(batch_request(frames, **asked), dictionary))
    given = _gathered(matrix, thresholds_for(thresholds, request), dictionary, profile)
    own, size = request["frames"], request.get("n") or request["m"]
    processes = processes or max(min(usable_cores(), len(own) * size // _SAMPLES_A_PROCESS, len(own)), 1)
    step = -(-len(own) // (processes * _PARTS_A_PROCESS))
    parts = [request | {"frames": own[first : first + step]} for first in range(0, len(own), step)]
    ended: list[Result | str] = []
    bars = progress_bar(progress, transient=True)
    with ExitStack() as cleanup, bars:
        bar = bars.add_task("Decoding", total=len(own))
        ((settled, learned, blank),) = map_over(partial(_call, "settle", files=given), [request])
        given |= {"profile_id": learned} if learned else {}
        if not runs_here(processes):
            given = _in_files(
                given, Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="onebit-")))
            )
        for part in map_over(partial(_call, "decode_part", files=given, settled=settled), parts, processes):
            ended += part
            bars.update(bar, completed=len(ended))
    return BatchResults.of(ended, blank)


def _gathered(matrix: Any, thresholds: Source, dictionary: Source, profile: Source) -> dict[str, Any]:
    """Each as an array, a path or an operator, under the name of the setting that it stands in for."""
    given = {
        "matrix_id": matrix,
        "thresholds_id": thresholds,
        "dictionary_id": dictionary,
        "profile_id": profile,
    }
    return {name: _usable(each, name == "matrix_id") for name, each in given.items() if each is not None}


def _usable(given: Any, may_be_operator: bool) -> Any:
    if is_file(given):
        return Path(given).resolve(strict=True)
    if may_be_operator and is_operator(given):
        return given
    if not hasattr(given, "toarray"):
        return np.atleast_2d(given)
    if may_be_operator and given.shape[0] * given.shape[1] > _LARGEST_FORMED:
        from scipy.sparse.linalg import aslinearoperator

        return aslinearoperator(given)
    return given.toarray()


def _in_files(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Otherwise a matrix would be copied to another process with every part of the batch."""
    arrays = {name: each for name, each in given.items() if isinstance(each, np.ndarray)}
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array, allow_pickle=False)
    return given | {name: folder / f"{name}.npy" for name in arrays}


def _plain(value: Any) -> Any:
    """As a service would receive it."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _call(name: str, request: dict[str, Any], **more: Any) -> Any:
    return getattr(import_module("onebit.library.in_process"), name)(request, **more)
