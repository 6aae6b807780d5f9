"""A frame and its settings, once both have been checked."""

import dataclasses
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import orjson

from core.arrays import Floats
from core.bases import AUTO, DEEP, TONES, Shape
from core.bits import BitOrder, PackedSigns, packed_size
from core.decoders import ALGORITHMS, Options
from core.linear_maps import EVERY_GENERATOR
from onebit_protocol import known_to
from onebit_protocol.answers import MOST_TONES
from onebit_protocol.frames import FrameFields
from onebit_protocol.phi import Phi
from onebit_protocol.stacking import PLAIN, Stacking

LATER_SETTINGS = (
    "folds",
    "profile_id",
    "dither",
    "thresholds_id",
    "shape",
    "complex",
    "snapshots",
    "dictionary_id",
)
MEASUREMENT = ("seed", "generator", "matrix_id", "m", "n", "bit_order", "folds", "dither", "thresholds_id")
"""The settings that say how a frame's bits were taken, and so stay with it. The rest say how to decode."""
_MOST_SAMPLES, _LONGEST_KEPT = 8, 1024


@dataclass(frozen=True)
class JobSettings(Phi):
    """What the frames of a job, batch or device share, checked and with every default filled in."""

    matrix_id: str | None = None
    bit_order: BitOrder = "big"
    basis: str = "identity"
    ttl_seconds: int = 0
    options: Options = dataclasses.field(default_factory=Options)
    shape: Shape | None = None
    complex: bool = False
    snapshots: int = 1
    dictionary_id: str | None = None

    @property
    def stacking(self) -> Stacking:
        return Stacking(self.complex, self.snapshots)

    @property
    def bits(self) -> int:
        """In a frame: m for each snapshot."""
        return self.m * self.snapshots

    @property
    def numbers(self) -> int:
        """Real ones, in a frame's estimate."""
        return self.n * self.stacking.group_size

    def to_json(self) -> dict[str, Any]:
        """The flat form that is stored and echoed, and that can be submitted again."""
        taken = {"algorithm", "sparsity", "max_iterations"} | ALGORITHMS[self.options.algorithm].options
        flat = vars(self) | {name: value for name, value in vars(self.options).items() if name in taken}
        del flat["options"]
        flat["snapshots"] = self.snapshots > 1 and self.snapshots
        # An idempotency key stands for these bytes, and older ones lack these names.
        flat = {name: value for name, value in flat.items() if value or name not in LATER_SETTINGS}
        return flat | {"seed": None if self.seed is None else str(self.seed)}

    @classmethod
    def from_json(cls, flat: dict[str, Any]) -> Self:
        options = known_to(Options, flat)
        if options.get("known_support"):
            options["known_support"] = tuple(options["known_support"])
        own = known_to(cls, {**flat, "seed": flat["seed"] and int(flat["seed"])})
        own["shape"] = tuple(own.get("shape") or ()) or None
        return cls(**own, options=Options(**options))

    @staticmethod
    def load(stored: bytes) -> "JobSettings":
        """A device's frames, and a batch's chunks, bring the same few bytes again and again."""
        return (_load_settings if len(stored) < _LONGEST_KEPT else _load_settings.__wrapped__)(stored)

    @property
    def earliest_format(self) -> int:
        """The first stored format whose readers would not misread these."""
        if self.stacking != PLAIN or self.dictionary_id or self.basis == TONES:
            return 5
        options = self.options
        is_later = self.shape or options.profile_id or options.dither or options.thresholds_id
        is_later = is_later or self.generator == "direct" or options.algorithm in ("msp", "rss")
        return 3 if is_later or self.basis == AUTO or self.basis.endswith(DEEP) else 2 if options.folds else 1

    def for_frame(self, frame: "FrameHeader") -> Self:
        """With what the frame replaces."""
        if frame.folds is None and frame.seed is None:
            return self
        options = self.options if frame.folds is None else replace(self.options, folds=frame.folds)
        return replace(self, seed=self.seed if frame.seed is None else int(frame.seed), options=options)

    def as_sent_under(self, frame: "FrameHeader", own: "JobSettings") -> "FrameHeader | None":
        """The frame with whatever seed or folds keep its `own` Φ under these settings, if any can."""
        theirs, ours = own.to_json(), self.to_json()
        differing = {name for name in MEASUREMENT if theirs.get(name) != ours.get(name)}
        if differing - {"seed", "folds"}:
            return None
        kept = {"seed": theirs["seed"], "folds": own.options.folds}
        return replace(frame, **{name: kept[name] for name in differing if getattr(frame, name) is None})

    @property
    def uses(self) -> dict[str, str]:
        """The id of each owned thing that it needs, by kind."""
        later = {"profile": self.options.profile_id, "thresholds": self.options.thresholds_id}
        later["dictionary"] = self.dictionary_id
        return {"matrix": self.matrix_id or ""} | {kind: used for kind, used in later.items() if used}

    def count_samples(self, frames: int | None) -> int:
        """How many of a batch's frames, or a device's, settle its basis. A lone one chooses for itself."""
        if self.basis != AUTO or frames == 1:
            return 0
        return max(
            min(_MOST_SAMPLES, (1 << 15) // self.numbers, (1 << 17) // self.bits, (frames or 1000) // 4), 1
        )

    @property
    def is_light(self) -> bool:
        """Whether its Φ is made, and each slice of its solve done, in a small part of a second."""
        is_transform = self.generator is not None and EVERY_GENERATOR[self.generator].holds == "nothing"
        is_small = self.bits + self.numbers <= 1 << 17 and (is_transform or self.m * self.numbers <= 1 << 22)
        return is_small and not self.dictionary_id

    @property
    def largest_result_bytes(self) -> int:
        """Room to hold back for one frame's outcome: its arrays, and the diagnostics and warnings."""
        sparse = ALGORITHMS[self.options.algorithm].sparse
        listed = (self.options.sparsity or 1 if sparse else self.n) * self.stacking.group_size
        arrays = 4 * self.numbers + 36 * listed if self.dictionary_id else 8 * listed
        return arrays + 1024 + 100 * MOST_TONES * (self.basis == TONES)


@lru_cache(maxsize=1024)
def _load_settings(stored: bytes) -> JobSettings:
    return JobSettings.from_json(orjson.loads(stored))


@dataclass(frozen=True)
class Failure:
    code: str
    detail: str
    field: str | None = None


@dataclass(frozen=True)
class FrameHeader(FrameFields):
    """What is stored beside one frame's bits. A batch's frame that was refused carries the reason."""

    seed: str | None = None
    """Replaces the seed in the settings."""
    refusal: dict[str, Any] | None = None

    def scale(self, estimate: Floats, estimated_norm: float | None = None) -> Floats:
        """To the signal's own scale. Without either norm, it stays at unit norm."""
        return (self.offset or 0.0) + ((estimated_norm or 1.0) if self.norm is None else self.norm) * estimate

    def dump(self) -> bytes:
        """An idempotency key stands for these very bytes, so the order of the released fields is fixed."""
        ordered = dict.fromkeys(("label", "captured_at", "norm", "offset")) | vars(self)
        given = {name: value for name, value in ordered.items() if value is not None}
        return bytes(memoryview(orjson.dumps(given)))  # a copy, since orjson leaves 4 KiB behind each result

    @classmethod
    def load(cls, stored: bytes) -> Self:
        return cls(**known_to(cls, orjson.loads(stored)))


@dataclass(frozen=True)
class Upload:
    frame: FrameHeader
    bits: bytes = b""
    """The packed signs, followed by the packed mask if there is one."""

    def packed(self, settings: JobSettings) -> PackedSigns:
        size = packed_size(settings.bits)
        return PackedSigns(self.bits[:size], settings.bits, settings.bit_order, self.bits[size:] or None)
