"""The answers, as the API writes them, the OpenAPI document describes them, and the client reads them.

A new field has a default and comes last, since released programs build these by position.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import TypedDict  # pydantic cannot read typing's own before Python 3.12

from onebit_protocol import known_to

if TYPE_CHECKING:
    from matplotlib.figure import Figure

StopReason: TypeAlias = Literal["consistent", "converged", "max_iterations", "diverged"]
DeviceState: TypeAlias = Literal["never", "ok", "stale", "failing"]


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def ended(self) -> bool:
        return self not in (Status.QUEUED, Status.RUNNING)


@dataclass(eq=False)
class _InSchemaAs:
    schema: dict[str, Any]

    def __get_pydantic_core_schema__(self, *_: object) -> dict[str, Any]:
        return dict(self.schema)


_Floats = Annotated[NDArray[Any], _InSchemaAs({"type": "list", "items_schema": {"type": "float"}})]
_Indices = Annotated[NDArray[Any], _InSchemaAs({"type": "list", "items_schema": {"type": "int"}})]
_Time = Annotated[str, _InSchemaAs({"type": "datetime"})]
_Status = Annotated[str, _InSchemaAs({"type": "literal", "expected": list(map(str, Status))})]


MOST_TONES = 48
_NUMBERS = "estimate", "signal", "coefficients"


def _sometimes(description: str) -> dict[str, Any]:
    """The metadata of a field that is left out of the JSON when it is None."""
    return {"description": description, "sometimes": True}


_IMAGINARY = _sometimes("The imaginary parts, of a complex signal.")


class _Answer:
    @classmethod
    def from_json(cls, answer: Mapping[str, Any]) -> Self:
        needed = {each.name: None for each in fields(cls) if each.default is MISSING}  # type: ignore[arg-type]
        return cls(**needed | known_to(cls, answer))

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None or self._always(name)}

    @classmethod
    def _always(cls, name: str) -> bool:
        return "sometimes" not in cls.__dataclass_fields__[name].metadata  # type: ignore[attr-defined]

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, describe: Any) -> Any:
        described = describe.resolve_ref_schema(reference := describe(schema))
        described["required"] = list(filter(cls._always, described["properties"]))
        return reference


class Error(TypedDict):
    code: str
    detail: str
    field: str | None


class Refusal(TypedDict):
    at: _Time
    code: str
    detail: str


class Timing(TypedDict):
    queue_ms: float
    matrix_ms: float
    solve_ms: float


class Counts(TypedDict):
    total: int
    succeeded: int
    failed: int
    unreliable: int
    """Of those that succeeded."""


@dataclass(frozen=True)
class Diagnostics(_Answer):
    """How well an estimate fits its bits, and how far to trust it."""

    consistent: bool
    hamming_distance: int
    hamming_error: float
    iterations: int
    stop_reason: StopReason
    reliable: bool
    estimated_snr_db: float | None
    estimated_flip_rate: float | None
    profile_used: bool = False


@dataclass(frozen=True)
class Notice(_Answer):
    """A warning about a result, with settings to try instead where some are known."""

    code: str
    message: str
    suggestion: dict[str, str | int | float] | None = None


@dataclass(frozen=True)
class Tone(_Answer):
    """One sinusoid: amplitude · cos(2π · frequency · t + phase), or with exp(i…) for a complex signal."""

    frequency: float
    """In cycles a sample: 0 to ½, or −½ to ½ for a complex signal."""
    amplitude: float
    """In the units of `signal`, or without that, of `estimate`."""
    phase: float
    """In radians, at sample 0."""


@dataclass(frozen=True, eq=False)
class Result(_Answer):
    """A rebuilt frame. In Python, arrays are complex if the signal is, with a column for each snapshot."""

    algorithm: str
    estimate: _Floats = field(repr=False, metadata=_sometimes("n samples, of unit norm."))
    signal: _Floats | None = field(repr=False, metadata=_sometimes("offset + norm × estimate, if known."))
    support: _Indices = field(repr=False, metadata=_sometimes("Ascending indices in the basis."))
    coefficients: _Floats = field(repr=False, metadata=_sometimes("The values at those indices."))
    diagnostics: Diagnostics
    warnings: list[Notice]
    timing: Timing
    basis: str | None = None
    """That of `support` and `coefficients`: the one asked for, or the one that `auto` chose."""
    estimated_norm: float | None = field(default=None, metadata=_sometimes("With dither or thresholds_id."))
    shape: Sequence[int] | None = field(default=None, metadata=_sometimes("Of a picture."))
    snapshots: int | None = field(default=None, metadata=_sometimes("If several. They lie end to end."))
    estimate_imag: _Floats | None = field(default=None, repr=False, metadata=_IMAGINARY)
    signal_imag: _Floats | None = field(default=None, repr=False, metadata=_IMAGINARY)
    coefficients_imag: _Floats | None = field(default=None, repr=False, metadata=_IMAGINARY)
    tones: list[Tone] | None = field(
        default=None, metadata=_sometimes("With the basis tones. Loudest first.")
    )
    advice: Notice | None = field(
        default=None, metadata=_sometimes("How a sound result could be several decibels better.")
    )

    def plot(self, original: ArrayLike | None = None, sample_rate: float | None = None) -> "Figure":
        """Draw the waveform or picture, beside the `original` if you have it.

        Under `tones` and `dft` it has the spectrum too, in hertz if `sample_rate` is given.
        """
        from matplotlib import pyplot

        from onebit_protocol.plotting import draw_result

        seen, samples = self.diagnostics, self.estimate if self.signal is None else self.signal
        title = f"{self.algorithm}, {self.basis} basis" + ("" if seen.reliable else ", unreliable")
        title += "" if seen.estimated_snr_db is None else f", about {seen.estimated_snr_db:.1f} dB"
        if original is not None and self.signal is None:
            original = np.asarray(original) / np.linalg.norm(original)
        if self.basis in ("tones", "dft") and samples.ndim == 1:
            from onebit_protocol.spectra import draw_spectrum

            return draw_spectrum(
                pyplot.figure(), samples, original, title, self.tones, sample_rate, self.shape
            )
        return draw_result(pyplot.figure(), samples, original, title, self.shape)

    @classmethod
    def from_json(cls, answer: Mapping[str, Any]) -> Self:
        arrays = {"support": np.asarray(answer["support"], np.int64)} if "support" in answer else {}
        for name in filter(answer.__contains__, _NUMBERS):
            values = np.asarray(answer[name], float)
            if is_complex := f"{name}_imag" in answer:
                values = values + 1j * np.asarray(answer[f"{name}_imag"], float)
            arrays[name] = values.reshape(answer["snapshots"], -1).T if answer.get("snapshots") else values
            arrays |= {f"{name}_imag": arrays[name].imag} if is_complex else {}
        tones = {"tones": list(map(Tone.from_json, answer["tones"]))} if "tones" in answer else {}
        advice = {"advice": Notice.from_json(answer["advice"])} if answer.get("advice") else {}
        warnings = [Notice.from_json(warning) for warning in answer["warnings"]]
        diagnostics = Diagnostics.from_json(answer["diagnostics"])
        return super().from_json(
            {**answer, **arrays, **tones, **advice, "diagnostics": diagnostics, "warnings": warnings}
        )

    def to_json(self) -> dict[str, Any]:
        answer = super().to_json()
        flat = (name for name in answer if name.removesuffix("_imag") in _NUMBERS)
        return answer | {name: np.ascontiguousarray(answer[name].real.T).ravel() for name in flat}


@dataclass(frozen=True)
class _Work(_Answer):
    id: str
    status: _Status
    created_at: _Time
    progress: float
    settings: dict[str, Any]
    """With every default filled in, and the seed as a string."""
    _: KW_ONLY
    started_at: _Time | None = None
    finished_at: _Time | None = None
    expires_at: _Time | None = None
    attempts: int = 0

    @property
    def ended(self) -> bool:
        return self.status not in (Status.QUEUED, Status.RUNNING)


@dataclass(frozen=True)
class Job(_Work):
    """One frame on a service, with its `result` or `error` once it has ended."""

    label: str | None
    error: Error | None
    result: Result | None
    captured_at: str | None = None
    device_id: str | None = None
    sequence: int | None = None
    boot: str | None = None
    channel: str | int | None = None
    cursor: str | None = field(default=None, metadata=_sometimes("In the feed: where to go on after this."))
    waiting: str | None = field(default=None, metadata=_sometimes("Why it waits, while it lacks packets."))
    bits_received: float | None = field(default=None, metadata=_sometimes("Their share, if some were lost."))

    @classmethod
    def from_json(cls, answer: Mapping[str, Any]) -> Self:
        return super().from_json(
            {**answer, "result": answer["result"] and Result.from_json(answer["result"])}
        )


@dataclass(frozen=True)
class Batch(_Work):
    """Many frames on a service that share their settings."""

    counts: Counts
    metadata: dict[str, Any] | None


@dataclass(frozen=True)
class Profile(_Answer):
    """What `bayes` has learned of one kind of signal."""

    id: str
    status: _Status
    created_at: _Time
    progress: float
    source: dict[str, str]
    """Its `batch_id` or `device_id`, or what kind of file was `uploaded`."""
    error: Error | None = None
    frames: int | None = None
    estimated_gain_db: float | None = None
    """If it was learned from bits: on frames that it did not study."""
    name: str | None = None

    @property
    def ended(self) -> bool:
        return self.status not in (Status.QUEUED, Status.RUNNING)


@dataclass(frozen=True)
class Matrix(_Answer):
    """A matrix that has been uploaded."""

    id: str
    m: int
    n: int
    created_at: _Time = ""
    complex: bool = False
    """Then each row gives two bits, and m is twice the number of rows."""


@dataclass(frozen=True)
class Device(_Answer):
    """A registered sensor, whose frames make one recording."""

    id: str
    name: str
    settings: dict[str, Any]
    token: str | None = field(repr=False, metadata=_sometimes("Shown only when it is made."))
    created_at: _Time = ""
    last_seen_at: _Time | None = None
    revoked: bool = False
    sample_rate: float | None = None
    channels: Sequence[str] = ()
    history_bytes: int | None = None
    dev_eui: str | None = None
    state: DeviceState = "never"
    frames_missing: int = 0
    frames_unreliable: int = 0
    frames_pending: int = 0
    last_refusal: Refusal | None = None
    learn: bool = False
    profile_id: str | None = None
    estimated_gain_db: float | None = None
    """Of a profile that it has learned by itself."""
    packet_wait_seconds: float = 60.0
    packets_received: float | None = None
    """A share from 0 to 1, if it sends packets."""
    archive_days: float = 0
    waiting: str | None = field(default=None, metadata=_sometimes("Why a frame waits, if one lacks packets."))
    retired_channels: Sequence[str] = ()
    """Names that it no longer has. Their frames can still be read by name."""
    failing: bool = False
    """Whether its last few frames went badly, even if it has since gone stale."""
