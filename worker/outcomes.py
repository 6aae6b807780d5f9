"""How a frame ended, in the compact form that is stored. The waveform is rebuilt when it is read."""

import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import orjson

from core.arrays import Floats
from core.frames import Failure, FrameHeader, JobSettings
from core.presentation import result_of, summary_of, waveforms_of
from core.results import Coefficients, Reconstruction
from onebit_protocol.answers import Result, Timing

_PACKED = b"\xff" * 4


@dataclass(frozen=True)
class Outcome:
    summary: bytes
    """JSON: the diagnostics, warnings and timing, or an error."""
    arrays: bytes = b""
    """Little-endian: the support's length and its indices as uint32, then the values as float32.

    Or `_PACKED`, then deflated: the byte planes of the values as zigzag uint32, and one for the support.
    """
    synopsis: str = "failed::"
    """What a device's timeline keeps of it: a verdict, and the least and greatest sample."""

    @classmethod
    def success(
        cls,
        result: Reconstruction,
        timing: Timing,
        frame: FrameHeader | None = None,
        packed: bool = False,
    ) -> Self:
        support, values = result.coefficients.support, result.coefficients.values
        is_dense = len(values) == len(result.estimate)
        if packed and is_dense and np.array_equal(values, np.rint(values)) and np.abs(values).max() <= 2**30:
            arrays = _pack(result.coefficients)
        else:
            arrays = np.append(len(support), support).astype("<u4").tobytes() + values.astype("<f4").tobytes()
        extremes = np.array([result.estimate.min(), result.estimate.max()])
        low, high = (frame or FrameHeader()).scale(extremes, result.estimated_norm)
        verdict = "ok" if result.diagnostics.reliable else "unreliable"
        return cls(orjson.dumps(summary_of(result, timing)), arrays, f"{verdict}:{low:.7g}:{high:.7g}")

    @classmethod
    def failure(cls, failure: Failure) -> Self:
        return cls(orjson.dumps({"error": failure}))

    @property
    def succeeded(self) -> bool:
        return not self.summary.startswith(b'{"error"')

    def read_summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = orjson.loads(self.summary)
        return summary

    def read_waveforms(self, settings: JobSettings, frame: FrameHeader) -> dict[str, Floats]:
        return waveforms_of(settings, frame, self.read_coefficients(), self.read_summary())

    def read_samples(self, settings: JobSettings, frame: FrameHeader) -> Floats:
        """As a recording has them: with the offset, and at unit norm if no other is known."""
        found = self.read_waveforms(settings, frame)
        return found["signal"] if "signal" in found else frame.scale(found["estimate"])

    def read_result(self, settings: JobSettings, frame: FrameHeader, view: str = "full") -> Result:
        coefficients = None if view == "summary" else self.read_coefficients()
        return result_of(settings, frame, coefficients, self.read_summary(), view == "full")

    def read_coefficients(self) -> Coefficients:
        if self.arrays.startswith(_PACKED):
            return _unpack(self.arrays)
        count = int.from_bytes(self.arrays[:4], "little")
        return Coefficients(
            np.frombuffer(self.arrays, "<u4", count, offset=4),
            np.frombuffer(self.arrays, "<f4", offset=4 + 4 * count),
        )


def _pack(coefficients: Coefficients) -> bytes:
    whole = coefficients.values.astype(np.int64)
    planes = np.zeros((5, len(whole)), np.uint8)
    planes[:4] = ((whole << 1) ^ (whole >> 63)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    planes[4, coefficients.support] = 1
    return _PACKED + zlib.compress(planes.tobytes(), 4)


def _unpack(arrays: bytes) -> Coefficients:
    planes = np.frombuffer(zlib.decompress(arrays[len(_PACKED) :]), np.uint8).reshape(5, -1)
    zigzag = planes[:4].T.copy().view("<u4").ravel().astype(np.int64)
    return Coefficients(np.flatnonzero(planes[4]), ((zigzag >> 1) ^ -(zigzag & 1)).astype(np.float32))
