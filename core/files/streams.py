"""The one writer of WAV, CSV and .npy: a head, then rows in blocks. Files and downloads both use it."""

import csv
import io
import struct
from collections.abc import Iterable, Sequence

import numpy as np
import orjson
from numpy.typing import DTypeLike

from core.arrays import Floats
from core.files.text.cells import never_a_formula

WAV_HEAD = struct.Struct("<4sI8sIHHIIHH4sI")
_PCM, _IEEE_FLOAT = 1, 3


def wav_head(rows: int, channels: int, rate: int, bits: int | None = None) -> bytes:
    """Without `bits`, the samples are float32."""
    width = channels * (bits or 32) // 8
    size = rows * width
    form = 16, _PCM if bits else _IEEE_FLOAT, channels, rate, rate * width, width, bits or 32
    return WAV_HEAD.pack(b"RIFF", size + size % 2 + WAV_HEAD.size - 8, b"WAVEfmt ", *form, b"data", size)


def wav_rows(samples: Floats, bits: int | None = None) -> bytes:
    """Integer samples must be whole and within full scale."""
    if bits is None:
        return bytes(np.nan_to_num(samples.clip(-3e38, 3e38)).astype("<f4").tobytes())
    stored = samples.astype("<i8").ravel() + (128 if bits == 8 else 0)  # only eight bits are unsigned
    return bytes(stored.view(np.uint8).reshape(-1, 8)[:, : bits // 8].tobytes())


def csv_head(names: Sequence[str]) -> bytes:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(map(never_a_formula, names))
    return text.getvalue().encode()


def csv_rows(times: Iterable[object], samples: Floats) -> bytes:
    """NaN is an empty cell. orjson spells the numbers, many times faster than Python does."""
    numbers = orjson.dumps(np.ascontiguousarray(samples, float), option=orjson.OPT_SERIALIZE_NUMPY)
    rows = numbers.decode()[2:-2].replace("null", "").split("],[")
    return "".join(f"{time},{row}\n" for time, row in zip(times, rows, strict=True)).encode()


def npy_head(shape: tuple[int, ...], dtype: DTypeLike = "<f8") -> bytes:
    described = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(head := io.BytesIO(), described)
    return head.getvalue()
