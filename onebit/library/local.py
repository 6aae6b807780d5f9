"""Decoding with no service. The decoders are imported only when they are first needed."""

import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from onebit.library.batches import BatchResults, batch_request
from onebit.library.cores import usable_cores
from onebit.library.encoder import Frame
from onebit.library.transport import to_json
from onebit_protocol.answers import Result

Source: TypeAlias = ArrayLike | os.PathLike[str] | None
"""An array, or a file."""

_ROOT = Path(__file__).resolve().parents[2]
_SAMPLES_A_PROCESS, _PARTS_A_PROCESS = 1 << 17, 16
"""A process takes seconds to start, which fewer samples would not repay."""


def decode(
    frame: Frame, *, matrix: Source = None, thresholds: Source = None, profile: Source = None, **settings: Any
) -> Result:
    """What `Client.solve` would return, by the same code.

    `matrix`, `thresholds` and `profile` stand in for the settings that end in `_id`. A `profile` is a
    downloaded one, or examples to learn it from.
    """
    with _as_files(matrix, thresholds, profile) as (files, _):
        request = json.loads(to_json(frame.to_json() | settings))
        (result,) = _map(partial(_call, "decode", files=files), [request], 1)
    assert isinstance(result, Result)
    return result


def decode_all(
    frames: Iterable[Frame],
    *,
    matrix: Source = None,
    thresholds: Source = None,
    profile: Source = None,
    processes: int | None = None,
    progress: bool = True,
    **settings: Any,
) -> BatchResults:
    """What `Client.solve_batch` would return. It uses every core, if there is enough to do."""
    from rich.console import Console
    from rich.progress import Progress

    request = json.loads(to_json(batch_request(frames, **settings)))
    own, n = request["frames"], request["n"]
    processes = processes or max(min(usable_cores(), len(own) * n // _SAMPLES_A_PROCESS, len(own)), 1)
    step = -(-len(own) // (processes * _PARTS_A_PROCESS))
    parts = [request | {"frames": own[first : first + step]} for first in range(0, len(own), step)]
    ended: list[Result | str] = []
    bars = Progress(console=Console(stderr=True, quiet=not progress), disable=not progress, transient=True)
    with _as_files(matrix, thresholds, profile) as (files, folder), bars:
        bar = bars.add_task("Decoding", total=len(own))
        ((settled, learned),) = _map(partial(_call, "settle", files=files), [request], 1)
        if learned:
            files["profile_id"] = folder / "learned"
            files["profile_id"].write_bytes(learned)
        for part in _map(partial(_call, "decode_part", files=files, settled=settled), parts, processes):
            ended += part
            bars.update(bar, completed=len(ended))
    return _joined(ended, n)


def _joined(ended: list[Result | str], n: int) -> BatchResults:
    results = {index: each for index, each in enumerate(ended) if isinstance(each, Result)}
    estimates, signals = np.full((2, len(ended), n), np.nan)
    for index, result in results.items():
        estimates[index], signals[index] = result.estimate, np.nan if result.signal is None else result.signal
    return BatchResults(
        estimates,
        signals,
        diagnostics=[each.diagnostics if isinstance(each, Result) else None for each in ended],
        warnings={index: result.warnings for index, result in results.items() if result.warnings},
        errors={index: each for index, each in enumerate(ended) if isinstance(each, str)},
        basis=next((result.basis for result in results.values()), None),
    )


@contextmanager
def _as_files(matrix: Source, thresholds: Source, profile: Source) -> Iterator[tuple[dict[str, Path], Path]]:
    """So that they pass the same readers as an upload, and reach other processes cheaply."""
    with tempfile.TemporaryDirectory(prefix="onebit-") as folder:
        files = {}
        for name, given in (("matrix_id", matrix), ("thresholds_id", thresholds), ("profile_id", profile)):
            if isinstance(given, str | os.PathLike):
                files[name] = Path(given).resolve(strict=True)
            elif given is not None:
                files[name] = Path(folder, f"{name}.npy")
                dense = given.toarray() if hasattr(given, "toarray") else np.atleast_2d(given)
                np.save(files[name], dense, allow_pickle=False)
        yield files, Path(folder)


def _map(function: Callable[[Any], Any], items: list[Any], processes: int) -> Iterator[Any]:
    if processes == 1 and not any(map(_is_taken, ("app", "core", "worker"))):
        return map(function, items)
    from loky import get_reusable_executor  # unlike multiprocessing, it works in notebooks and plain scripts

    pool: Executor = get_reusable_executor(processes, initializer=_prefer_our_packages)
    return pool.map(function, items)


def _is_taken(package: str) -> bool:
    """A program may well have an app.py of its own. Decoding then runs in another process."""
    found = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
    return not (found and found.origin and Path(found.origin).resolve().parents[1] == _ROOT)


def _prefer_our_packages() -> None:
    sys.path.insert(0, str(_ROOT))


def _call(name: str, request: dict[str, Any], **more: Any) -> Any:
    return getattr(import_module("onebit.library.in_process"), name)(request, **more)
