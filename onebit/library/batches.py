"""Batch requests: built from frames, cut to sizes that the service takes, and their joined results."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from onebit.library.bits import Bits, fields_of
from onebit.library.transport import to_json
from onebit_protocol import names_of
from onebit_protocol.answers import Diagnostics, Notice, Result
from onebit_protocol.phi import Phi

_SHARED = (*names_of(Phi), "bit_order", "dither", "shape", "complex", "snapshots")
_MOST_FRAMES, _MOST_BYTES = 10_000, 15 << 20


@dataclass(frozen=True, eq=False)
class BatchResults:
    """The results of many frames, with a row or an entry for each. A frame that failed is NaN.

    It can also be counted, indexed and iterated. That gives each frame's `Result`, or None if it has none.
    """

    estimates: NDArray[Any] = field(repr=False)
    """NaN for a frame without a result."""
    signals: NDArray[Any] = field(repr=False)
    """NaN too for a frame that had no norm."""
    diagnostics: list[Diagnostics | None] = field(repr=False)
    warnings: dict[int, list[Notice]] = field(repr=False)
    errors: dict[int, str]
    """Why each frame without a result has none, by its index."""
    basis: str | None = None
    """The one asked for, or the one that `auto` settled on."""
    results: list[Result | None] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, ended: Sequence[Result | str], blank: NDArray[Any]) -> Self:
        """From each frame's result, or why it has none. `blank` is an estimate of NaN."""
        results = [each if isinstance(each, Result) else None for each in ended]
        return cls(
            np.array([each.estimate if each else blank for each in results]),
            np.array([blank if each is None or each.signal is None else each.signal for each in results]),
            diagnostics=[each.diagnostics if each else None for each in results],
            warnings={index: each.warnings for index, each in enumerate(results) if each and each.warnings},
            errors={index: each for index, each in enumerate(ended) if isinstance(each, str)},
            basis=next((each.basis for each in results if each), None),
            results=results,
        )

    def __len__(self) -> int:
        return len(self.estimates)

    def __iter__(self) -> Iterator[Result | None]:
        return iter(self.results)

    @overload
    def __getitem__(self, index: int) -> Result | None: ...

    @overload
    def __getitem__(self, index: slice) -> list[Result | None]: ...

    def __getitem__(self, index: int | slice) -> Result | list[Result | None] | None:
        return self.results[index]


def batch_request(frames: Iterable[Bits], **settings: Any) -> dict[str, Any]:
    """The body of POST /v1/batches. Frames may differ in seed and folds, but in no other setting."""
    if hasattr(frames, "columns"):  # a DataFrame iterates over its names
        frames = np.asarray(frames)
    own = [fields_of(frame, settings) for frame in frames]
    if not own:
        raise ValueError("frames is empty, but a batch needs at least one")
    shared = {name: own[0][name] for name in _SHARED if name in own[0]}
    if bases := [frame.pop("basis") for frame in own if "basis" in frame]:
        shared["basis"] = statistics.mode(bases)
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
