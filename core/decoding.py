"""From a frame and its settings to its reconstruction. Workers and `onebit.decode` both go this way."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from core.bases import AUTO
from core.bits import packed_size
from core.decoders import Steps, as_part
from core.frames import JobSettings, Upload
from core.judging import basis_search
from core.reconstruct import reconstruct
from core.results import Reconstruction
from core.systems import Systems
from onebit_protocol.answers import Timing


class Decoded(NamedTuple):
    reconstruction: Reconstruction
    timing: Timing


@dataclass(frozen=True)
class Decoder:
    systems: Systems
    owner: str
    settings: JobSettings
    clock: Callable[[], float] = time.monotonic

    def settle(self, uploads: Sequence[Upload]) -> Steps[str | None]:
        """The basis that `auto` takes for frames like these, if any of them fits the settings."""
        size = packed_size(self.settings.bits)
        samples = [
            self._sample(each, self.settings.for_frame(each.frame))
            for each in uploads
            if len(each.bits) in (size, 2 * size)
        ]
        return (yield from self._choose(samples)).basis if samples else None

    def decode(self, upload: Upload, settled: str | None = None, queue_ms: float = 0) -> Steps[Decoded]:
        began, settings, fit = self.clock(), self.settings.for_frame(upload.frame), None
        if (is_chosen := settings.basis == AUTO) and settled:
            settings = replace(settings, basis=settled)
        phi, _, options = sample = self._sample(upload, settings)
        ready = self.clock()
        if settings.basis == AUTO:
            settled, fit = yield from as_part(self._choose([sample]), 0, 0.9)
            settings = replace(settings, basis=settled)
        system = self.systems.get(self.owner, settings, phi)
        others = self.systems.rivals(self.owner, settings), self.systems.lengths(self.owner, settings)
        result = yield from reconstruct(
            system, upload.packed(settings), options, *others, upload.frame.norm, fit
        )
        timing: Timing = {
            "queue_ms": float(queue_ms),
            "matrix_ms": round(1000 * (ready - began), 3),
            "solve_ms": round(1000 * (self.clock() - ready), 3),
        }
        return Decoded(replace(result, basis=settled) if is_chosen else result, timing)

    def _choose(self, samples: Sequence[basis_search.Sample]) -> Steps[basis_search.Choice]:
        return basis_search.choose(samples, self.settings.shape, self.settings.stacking)

    def _sample(self, upload: Upload, settings: JobSettings) -> basis_search.Sample:
        phi, options = self.systems.get(self.owner, settings).phi, self.systems.options(self.owner, settings)
        return basis_search.Sample(phi, upload.packed(settings).unpack(), options)
