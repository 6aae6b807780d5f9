"""Φ for a job: regenerated from its seed or fetched by its id, and cached under a byte budget."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from cachetools import LRUCache

from core.arrays import Floats
from core.bases import make_basis
from core.errors import OneBitError
from core.sensing import GENERATORS, generate
from core.sensing.operator import Operator
from core.sensing.system import System
from core.sensing.uploaded import from_matrix
from worker.jobs import JobSettings

_OBJECT_BYTES = 4096
_LARGEST_RIVAL = 1 << 23
"""Entries past which trying the other generators would cost far more than the job itself."""


class Systems:
    def __init__(self, budget_bytes: int, read_matrix: Callable[[str, str], Floats]) -> None:
        self._cache: LRUCache[tuple[object, ...], System] = LRUCache(
            budget_bytes, getsizeof=lambda system: system.nbytes + _OBJECT_BYTES
        )
        self._read_matrix = read_matrix

    def get(self, owner: str, settings: JobSettings) -> System:
        # A matrix's id follows from its content, and the job's owner was checked on the way in.
        key = settings.generator, settings.seed, settings.matrix_id, settings.m, settings.n, settings.basis
        if (system := self._cache.get(key)) is None:
            system = System(self._build(owner, settings), make_basis(settings.basis, settings.n))
            if self._cache.getsizeof(system) <= self._cache.maxsize:
                self._cache[key] = system
        return system

    def rivals(self, owner: str, settings: JobSettings) -> Iterator[tuple[str, System]]:
        """The same seed under each other generator that is cheap to try."""
        for name, generator in GENERATORS.items():
            if settings.seed is None or name == settings.generator or settings.seed >> generator.seed_bits:
                continue
            if generator.holds == "nothing" or settings.m * settings.n <= _LARGEST_RIVAL:
                try:
                    yield name, self.get(owner, replace(settings, generator=name))
                except OneBitError:  # this worker refuses that generator
                    continue

    def _build(self, owner: str, settings: JobSettings) -> Operator:
        if settings.generator is None or settings.seed is None:
            return from_matrix(self._read_matrix(owner, settings.matrix_id or ""))
        return generate(settings.generator, settings.seed, settings.m, settings.n)
