"""Decoding with no service. The decoders are imported only when they are first needed."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from onebit.library.batches import BatchResults, batch_request
from onebit.library.cores import usable_cores
from onebit.library.elsewhere import map_over, runs_here
from onebit.library.encoder import Frame
from onebit_protocol.answers import Result

Source: TypeAlias = ArrayLike | os.PathLike[str] | None
"""An array, or a file."""

_SAMPLES_A_PROCESS, _PARTS_A_PROCESS = 1 << 17, 16
"""A process takes seconds to start, which fewer samples would not repay."""


def decode(
    frame: Frame, *, matrix: Source = None, thresholds: Source = None, profile: Source = None, **settings: Any
) -> Result:
    """What `Client.solve` would return, by the same code.

    `matrix`, `thresholds` and `profile` stand in for the settings that end in `_id`. A `profile` is a
    downloaded one, or examples to learn it from.
    """
    with _gathered(matrix, thresholds, profile, 1) as (files, _):
        request = _plain(frame.to_json() | settings)
        (result,) = map_over(partial(_call, "decode", files=files), [request])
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

    request = _plain(batch_request(frames, **settings))
    own, n = request["frames"], request["n"]
    processes = processes or max(min(usable_cores(), len(own) * n // _SAMPLES_A_PROCESS, len(own)), 1)
    step = -(-len(own) // (processes * _PARTS_A_PROCESS))
    parts = [request | {"frames": own[first : first + step]} for first in range(0, len(own), step)]
    ended: list[Result | str] = []
    bars = Progress(console=Console(stderr=True, quiet=not progress), disable=not progress, transient=True)
    with _gathered(matrix, thresholds, profile, processes) as (files, folder), bars:
        bar = bars.add_task("Decoding", total=len(own))
        ((settled, learned),) = map_over(partial(_call, "settle", files=files), [request])
        if learned:
            files["profile_id"] = folder() / "learned"
            files["profile_id"].write_bytes(learned)
        for part in map_over(partial(_call, "decode_part", files=files, settled=settled), parts, processes):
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
def _gathered(
    matrix: Source, thresholds: Source, profile: Source, processes: int
) -> Iterator[tuple[dict[str, Any], Callable[[], Path]]]:
    """Each as an array or a path, and a folder for more. Arrays reach other processes cheaply as files."""
    with ExitStack() as cleanup:
        folder = cache(lambda: Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="onebit-"))))
        files: dict[str, Any] = {}
        for name, given in (("matrix_id", matrix), ("thresholds_id", thresholds), ("profile_id", profile)):
            if isinstance(given, str | os.PathLike):
                files[name] = Path(given).resolve(strict=True)
            elif given is not None:
                files[name] = given.toarray() if hasattr(given, "toarray") else np.atleast_2d(given)
                if name == "profile_id" or not runs_here(processes):  # examples are read as a file's are
                    np.save(path := folder() / f"{name}.npy", files[name], allow_pickle=False)
                    files[name] = path
        yield files, folder


def _plain(value: Any) -> Any:
    """As a service would receive it."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _call(name: str, request: dict[str, Any], **more: Any) -> Any:
    return getattr(import_module("onebit.library.in_process"), name)(request, **more)
