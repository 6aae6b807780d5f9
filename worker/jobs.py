"""What a job is. A batch is the same thing with many frames, and both are called work."""

from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, Self

from core.bits import BitOrder, PackedSigns
from core.decoders import ALGORITHMS, Options

_OPTION_NAMES = frozenset(field.name for field in fields(Options))


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def ended(self) -> bool:
        return self not in (Status.QUEUED, Status.RUNNING)


class Kind(StrEnum):
    JOB = "job"
    BATCH = "batch"


@dataclass(frozen=True)
class Caller:
    """Whose request this is: an API key's, or that of one device registered under the key."""

    owner: str
    device_id: str | None = None


@dataclass(frozen=True)
class JobSettings:
    """What the frames of a job, batch or device share, checked and with every default filled in."""

    m: int
    n: int
    seed: int | None
    generator: str | None
    matrix_id: str | None
    bit_order: BitOrder
    basis: str
    ttl_seconds: int
    options: Options

    def to_json(self) -> dict[str, Any]:
        """The flat form that is stored and echoed, and that can be submitted again."""
        taken = {"algorithm", "sparsity", "max_iterations"} | ALGORITHMS[self.options.algorithm].options
        flat = vars(self) | {name: value for name, value in vars(self.options).items() if name in taken}
        del flat["options"]
        return flat | {"seed": None if self.seed is None else str(self.seed)}

    @classmethod
    def from_json(cls, flat: dict[str, Any]) -> Self:
        options = {name: value for name, value in flat.items() if name in _OPTION_NAMES}
        if options.get("known_support"):
            options["known_support"] = tuple(options["known_support"])
        own = {name: value for name, value in flat.items() if name not in _OPTION_NAMES}
        own["seed"] = own["seed"] and int(own["seed"])
        return cls(**own, options=Options(**options))

    @property
    def largest_result_bytes(self) -> int:
        """Room to hold back for one frame's outcome: its arrays, and the diagnostics and warnings."""
        sparse = ALGORITHMS[self.options.algorithm].sparse
        return 8 * (self.options.sparsity or 1 if sparse else self.n) + 1024


@dataclass(frozen=True)
class Failure:
    code: str
    detail: str
    field: str | None = None


@dataclass(frozen=True)
class Frame:
    """What came with one frame's bits. A batch's frame that was refused carries the reason."""

    label: str | None = None
    captured_at: str | None = None
    norm: float | None = None
    offset: float | None = None
    seed: str | None = None
    """Replaces the seed in the settings."""
    refusal: dict[str, Any] | None = None


@dataclass(frozen=True)
class Upload:
    frame: Frame
    bits: bytes = b""
    """The packed signs, followed by the packed mask if there is one."""

    def packed(self, settings: JobSettings) -> PackedSigns:
        size = (settings.m + 7) // 8
        return PackedSigns(self.bits[:size], settings.m, settings.bit_order, self.bits[size:] or None)


@dataclass(frozen=True)
class Work:
    """The record of a job or batch. Times are milliseconds since 1970, by Redis's clock."""

    id: str
    kind: Kind
    caller: Caller
    status: Status
    settings: JobSettings
    total: int
    created: int
    started: int | None = None
    finished: int | None = None
    expires: int | None = None
    attempts: int = 0
    progress: float = 0.0
    succeeded: int = 0
    failed: int = 0
    metadata: dict[str, Any] | None = None
