"""Batch requests: built from frames, and cut to sizes that the service takes."""

from collections.abc import Iterable, Iterator
from typing import Any

from onebit.encoder import Frame
from onebit.transport import to_json

_SHARED = ("m", "n", "generator", "bit_order", "seed")
_MOST_FRAMES, _MOST_BYTES = 10_000, 15 << 20


def batch_request(frames: Iterable[Frame], **settings: Any) -> dict[str, Any]:
    """The body of POST /v1/batches. Frames may differ in their seed, but in no other setting."""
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
