"""How a frame ended, in the compact form that is stored. The waveform is rebuilt when it is read."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import orjson

from core.results import Coefficients, Reconstruction
from worker.jobs import Failure


@dataclass(frozen=True)
class Outcome:
    summary: bytes
    """JSON: the diagnostics, warnings and timing, or an error."""
    arrays: bytes = b""
    """Little-endian: the support's length and its indices as uint32, then the values as float32."""

    @classmethod
    def success(cls, result: Reconstruction, timing: dict[str, float]) -> Self:
        support, values = result.coefficients.support, result.coefficients.values
        summary = {"diagnostics": result.diagnostics, "warnings": result.warnings, "timing": timing}
        indices = np.append(len(support), support).astype("<u4")
        return cls(orjson.dumps(summary), indices.tobytes() + values.astype("<f4").tobytes())

    @classmethod
    def failure(cls, failure: Failure) -> Self:
        return cls(orjson.dumps({"error": failure}))

    @property
    def succeeded(self) -> bool:
        return not self.summary.startswith(b'{"error"')

    def read_summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = orjson.loads(self.summary)
        return summary

    def read_coefficients(self) -> Coefficients:
        count = int.from_bytes(self.arrays[:4], "little")
        return Coefficients(
            np.frombuffer(self.arrays, "<u4", count, offset=4),
            np.frombuffer(self.arrays, "<f4", offset=4 + 4 * count),
        )
