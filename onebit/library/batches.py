"""Batch requests: built from frames, cut to sizes that the service takes, and their joined results."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onebit.library.encoder import Frame
from onebit.library.transport import to_json
from onebit_protocol import names_of
from onebit_protocol.answers import Diagnostics, Notice
from onebit_protocol.phi import Phi

_SHARED = (*names_of(Phi), "bit_order", "dither", "shape")
_MOST_FRAMES, _MOST_BYTES = 10_000, 15 << 20


@dataclass(frozen=True, eq=False)
class BatchResults:
    """One row or entry for each frame, in order."""

    estimates: NDArray[np.float64] = field(repr=False)
    """NaN for a frame without a result."""
    signals: NDArray[np.float64] = field(repr=False)
    """NaN too for a frame that had no norm."""
    diagnostics: list[Diagnostics | None] = field(repr=False)
    warnings: dict[int, list[Notice]] = field(repr=False)
    errors: dict[int, str]
    """Why each frame without a result has none, by its index."""
    basis: str | None = None
    """The one asked for, or the one that `auto` settled on."""


def batch_request(frames: Iterable[Frame], **settings: Any) -> dict[str, Any]:
    """The body of POST /v1/batches. Frames may differ in seed and folds, but in no other setting."""
    own = [frame.to_json() for frame in frames]
    if not own:
        raise ValueError("frames is empty, but a batch needs at least one")
    shared = {name: own[0][name] for name in _SHARED if name in own[0]}
    for index, frame in enumerate(own):
        for name in _SHARED:
            if frame.get(name) == shared.get(name):
                frame.pop(name, None)
            elif name != "seed" or name not in frame:
                raise ValueError(
                    f"frame {index} has {name} {frame.get(name)}, but frame 0 has {shared.get(name)}"
                )
    return shared | settings | {"frames": own}


def split_frames(frames: list[Any]) -> Iterator[list[Any]]:
    """Runs of frames that fit the service's default limits."""
    run: list[Any] = []
    size = 0
    for frame in frames:
        length = len(to_json(frame)) + 1
        if run and (len(run) == _MOST_FRAMES or size + length > _MOST_BYTES):
            yield run
            run, size = [], 0
        run.append(frame)
        size += length
    yield run
