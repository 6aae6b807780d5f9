"""The service's answers as typed values. Fields that a later service adds are passed over."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


class _Answer:
    @classmethod
    def from_json(cls, answer: Mapping[str, Any]) -> Self:
        return cls(**{each.name: answer.get(each.name) for each in fields(cls)})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Diagnostics(_Answer):
    consistent: bool
    hamming_distance: int
    hamming_error: float
    iterations: int
    stop_reason: str
    reliable: bool
    estimated_snr_db: float | None
    estimated_flip_rate: float | None


@dataclass(frozen=True)
class Notice(_Answer):
    code: str
    message: str
    suggestion: dict[str, Any] | None
    """Settings to try instead."""


@dataclass(frozen=True, eq=False)
class Result(_Answer):
    algorithm: str
    estimate: NDArray[np.float64] = field(repr=False)
    """At unit norm."""
    signal: NDArray[np.float64] | None = field(repr=False)
    """At its own scale, if the frame had a norm."""
    support: NDArray[np.int64] = field(repr=False)
    coefficients: NDArray[np.float64] = field(repr=False)
    diagnostics: Diagnostics
    warnings: list[Notice]
    timing: dict[str, float]

    @classmethod
    def from_json(cls, answer: Mapping[str, Any]) -> Self:
        types = {"estimate": float, "signal": float, "coefficients": float, "support": np.int64}
        arrays = {name: np.array(answer[name], dtype) for name, dtype in types.items() if name in answer}
        warnings = [Notice.from_json(warning) for warning in answer["warnings"]]
        diagnostics = Diagnostics.from_json(answer["diagnostics"])
        return super().from_json({**answer, **arrays, "diagnostics": diagnostics, "warnings": warnings})


@dataclass(frozen=True)
class _Work(_Answer):
    id: str
    status: str
    created_at: str
    progress: float
    settings: dict[str, Any]

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


@dataclass(frozen=True)
class Job(_Work):
    label: str | None
    error: dict[str, Any] | None
    result: Result | None

    @classmethod
    def from_json(cls, answer: Mapping[str, Any]) -> Self:
        return super().from_json(
            {**answer, "result": answer["result"] and Result.from_json(answer["result"])}
        )


@dataclass(frozen=True)
class Batch(_Work):
    counts: dict[str, int]
    """total, succeeded and failed."""
    metadata: dict[str, Any] | None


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


@dataclass(frozen=True)
class Matrix(_Answer):
    id: str
    m: int
    n: int


@dataclass(frozen=True)
class Device(_Answer):
    id: str
    name: str
    settings: dict[str, Any]
    token: str = field(repr=False)
