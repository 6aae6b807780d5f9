"""A window's stored bits, as a batch request."""

import base64
from collections.abc import AsyncIterator

import orjson

from app.recording.window import Window
from app.rendering import to_json
from core.bits import packed_size
from core.frames import FrameHeader, JobSettings

_BYTES_A_READ, _FRAMES_A_READ = 1 << 20, 100


async def as_batch(window: Window) -> AsyncIterator[bytes]:
    """Under the device's present settings. If those suit none of the frames, under those of the first."""
    settings, taken, others = window.device.settings, 0, 0
    fallback: JobSettings | None = None
    for is_second_try in (False, True):
        async for own, frame, bits in _frames(window):
            if sent := settings.as_sent_under(frame, own):
                yield (b"," if taken else _head(settings)) + _spelt(sent, bits, packed_size(settings.m))
                taken += 1
            else:
                fallback, others = fallback or own, others + 1
        if taken or is_second_try or not fallback:
            break
        settings, others = fallback, 0
    left_out = b',"metadata":' + to_json({"frames_left_out": others}) if others else b""
    yield (b"" if taken else _head(settings)) + b"]" + left_out + b"}"


async def _frames(window: Window) -> AsyncIterator[tuple[JobSettings, FrameHeader, bytes]]:
    step = max(min(_BYTES_A_READ // packed_size(window.device.settings.m), _FRAMES_A_READ), 1)
    async for entries in window.entries():
        for first in range(0, len(entries), step):
            with window.service.link.bulk.releasing():
                jobs = await window.stored(entries[first : first + step], ("settings", "frame:0", "bits:0"))
            for job in filter(None, jobs):
                yield (
                    JobSettings.load(job["settings"]),
                    FrameHeader.load(job["frame:0"]),
                    job["bits:0"],
                )


def _head(settings: JobSettings) -> bytes:
    return to_json(settings.to_json())[:-1] + b',"frames":['


def _spelt(frame: FrameHeader, bits: bytes, size: int) -> bytes:
    packed = {"signs": bits[:size], "mask": bits[size:]}
    texts = {name: base64.b64encode(each).decode() for name, each in packed.items() if each}
    return to_json(orjson.loads(frame.dump()) | texts)
