"""A window as a stream of JSON, CSV, WAV or .npy."""

import io
from collections.abc import AsyncIterator, Callable
from typing import Any, NamedTuple

from app.recording.extremes import Extremes
from app.recording.samples import ROWS_A_BLOCK, Gaps, blocks, moment
from app.recording.window import Window
from app.rendering import render_time, to_json
from app.spools import new_spool, pieces_of
from core.arrays import Floats
from core.errors import InvalidInputError, TooLargeError
from core.files.streams import WAV_HEAD, csv_head, csv_rows, npy_head, wav_head, wav_rows
from worker.store.devices import Device

_MOST_BLANK_ROWS, _MOST_ROWS_A_FRAME = 1 << 31, 1 << 22


class Format(NamedTuple):
    media_type: str
    head: Callable[[Window], bytes]
    rows: Callable[[Window, int, Floats], bytes]
    tail: Callable[[Gaps], bytes] = lambda gaps: b""
    bytes_a_sample: int = 0
    """Or 0, if the length is not known ahead."""


def check_length(window: Window) -> None:
    """A wrong sequence, clock or rate can give rows by the billion, which nobody wants spelt out."""
    longest = max((rows.extent_of(rows.first)[1] for rows in window.overlapping), default=0)
    if longest > (most := longest_frame(window.device)):
        raise TooLargeError(
            f"Some frames were sampled so slowly that each would fill over {most} rows. "
            "Ask for a lower sample_rate, or narrow it with from and to."
        )
    if len(window) > window.device.frames_stored * longest + _MOST_BLANK_ROWS:
        raise TooLargeError(
            f"This has over {_MOST_BLANK_ROWS} samples of gap. Narrow it with from and to, or ask for points."
        )


def longest_frame(device: Device) -> int:
    """In rows, since each is rebuilt whole."""
    return max(2 * device.settings.n, _MOST_ROWS_A_FRAME)


async def stream(window: Window, form: Format, head: bytes, full_scale: float = 1) -> AsyncIterator[bytes]:
    def spool(start: int, block: Floats) -> AsyncIterator[bytes]:
        file = new_spool() if len(block) > 2 * ROWS_A_BLOCK else io.BytesIO()
        for first in range(0, len(block), ROWS_A_BLOCK):
            file.write(form.rows(window, start + first, block[first : first + ROWS_A_BLOCK] / full_scale))
        return pieces_of(file)

    yield head
    async for pieces in blocks(window, gaps := Gaps(window), spool):
        async for piece in pieces:
            yield piece
    yield form.tail(gaps)


async def plot(window: Window, points: int) -> dict[str, Any]:
    await (found := Extremes(window, points)).trace()
    extremes = {"minima": found.minima, "maxima": found.maxima, "gaps": found.gaps.to_json()}
    stored = (
        [window.time_of(edge) for edge in (window.runs[0].start, window.runs[-1].stop)]
        if window.runs
        else None
    )
    return describe(window) | {"stored": stored, "samples_per_point": found.step} | extremes


def describe(window: Window) -> dict[str, Any]:
    edges = {"from": moment(window, window.first), "to": moment(window, window.stop)}
    return {
        "channels": window.names,
        "sample_rate": window.rate,
        **(edges if window.runs else dict.fromkeys(edges)),
        "start": window.time_of(window.first),
        "length": len(window),
    }


def _json_rows(window: Window, start: int, block: Floats) -> bytes:
    return b"," * (start > window.first) + to_json(block)[1:-1]


def _csv_head(window: Window) -> bytes:
    return csv_head(["time" if window.rate else "index", *window.names])


def _csv_rows(window: Window, start: int, block: Floats) -> bytes:
    positions = range(start, start + len(block))
    times = (
        (render_time(window.time_of(at), "microseconds") for at in positions) if window.rate else positions
    )
    return csv_rows(times, block)


def _wav_head(window: Window) -> bytes:
    rate, width = round(window.rate or 0), 4 * len(window.channels)
    if not 1 <= rate < 2**32 // width:
        raise InvalidInputError(
            "format is wav, which needs the device to have a sample_rate from 1 Hz to 100 MHz", field="format"
        )
    if width * len(window) + WAV_HEAD.size >= 2**32:
        raise TooLargeError("A WAV file holds under 4 GiB. Narrow it with from and to, or take npy.")
    return wav_head(len(window), len(window.channels), rate)


FORMATS = {
    "json": Format(
        "application/json",
        lambda window: to_json(describe(window))[:-1] + b',"samples":[',
        _json_rows,
        lambda gaps: b'],"gaps":' + to_json(gaps.to_json()) + b"}",
    ),
    "csv": Format("text/csv", _csv_head, _csv_rows),
    "wav": Format(
        "audio/wav",
        _wav_head,
        lambda _, __, block: wav_rows(block),
        bytes_a_sample=4,
    ),
    "npy": Format(
        "application/octet-stream",
        lambda window: npy_head((len(window), len(window.channels))),
        lambda _, __, block: block.astype("<f8").tobytes(),
        bytes_a_sample=8,
    ),
}
