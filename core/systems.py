"""Φ for a job: regenerated from its seed or fetched by its id, and cached under a byte budget."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from cachetools import LRUCache

from core.bases import AUTO, TONES, Shape, make_basis
from core.bit_rules.thresholds import dither_thresholds
from core.decoders import Options
from core.errors import ProblemError
from core.frames import JobSettings
from core.judging.mismatch import likely_lengths
from core.linear_maps import GENERATORS, make_operator
from core.linear_maps.implicit import Implicit
from core.linear_maps.operator import Operator
from core.linear_maps.snapshots import Snapshots
from core.linear_maps.system import System
from core.linear_maps.uploaded import from_matrix
from core.profiles.mixture import Mixture
from core.stacked_bases import Dictionary, stacked
from onebit_protocol.phi import Phi
from onebit_protocol.stacking import PLAIN, Stacking, as_reals

_OBJECT_BYTES, _MOST_PROFILES, _MOST_THRESHOLDS = 4096, 128, 4
_MOST_REMEMBERED, _NEWEST_BYTES = 4096, 8 << 20
_LARGEST_RIVAL = 1 << 23
_LONGEST_RIVAL = 1 << 18
"""Entries, and m + n, past which trying the other settings would cost far more than the job itself."""


_Key: TypeAlias = tuple[Phi, str, Shape | None, Stacking]


class Systems:
    def __init__(
        self,
        budget_bytes: int,
        read_matrix: Callable[[str, str], Any],
        read_profile: Callable[[str], bytes] | None = None,
    ) -> None:
        self._cache: LRUCache[_Key, System] = LRUCache(
            budget_bytes, getsizeof=lambda system: system.nbytes + _OBJECT_BYTES
        )
        self._oversized: dict[_Key, System] = {}
        """The last that was too large for the cache. Solving with it took that memory anyway."""
        self._newest: LRUCache[_Key, System] = LRUCache(
            min(budget_bytes, _NEWEST_BYTES), self._cache.getsizeof
        )
        self._met: LRUCache[Phi, bool] = LRUCache(_MOST_REMEMBERED)
        """A seed that comes only once would push others out, and make each build touch cold memory."""
        self._read_matrix, self._read_profile = read_matrix, read_profile
        self._profiles: LRUCache[str, Mixture] = LRUCache(_MOST_PROFILES)
        self._thresholds = lru_cache(_MOST_THRESHOLDS)(lambda *key: as_reals(read_matrix(*key).ravel()))

    def options(self, owner: str, settings: JobSettings) -> Options:
        """With what its ids and its dither stand for."""
        options = replace(settings.options, finds_tones=True) if settings.basis == TONES else settings.options
        if options.dither or options.thresholds_id:
            levels = (
                dither_thresholds(settings.seed or 0, settings.m, options.dither)
                if options.dither
                else self._thresholds(owner, options.thresholds_id)
            )
            options = replace(options, thresholds=np.resize(levels, settings.bits))  # again for each snapshot
        return replace(options, profile=self.profile(settings)) if options.profile_id else options

    def profile(self, settings: JobSettings) -> Mixture | None:
        if not ((profile_id := settings.options.profile_id) and self._read_profile):
            return None
        if profile_id not in self._profiles:
            self._profiles[profile_id] = Mixture.from_bytes(self._read_profile(profile_id))
        return self._profiles[profile_id]

    def get(self, owner: str, settings: JobSettings, phi: Operator | None = None) -> System:
        """`phi` is given if it is at hand."""
        # A matrix's id follows from its content, and the job's owner was checked on the way in.
        name = "dct" if settings.basis == AUTO else settings.basis  # any will do, until the search has run
        key = settings.phi, settings.dictionary_id or name, settings.shape, settings.stacking
        if (system := self._cache.get(key) or self._newest.get(key) or self._oversized.get(key)) is None:
            if not settings.is_light:
                self._oversized.clear()  # before its successor is built, so that the two never add up
            basis = (
                Dictionary(self._read_matrix(owner, settings.dictionary_id))
                if settings.dictionary_id
                else make_basis(name, settings.n, settings.shape)
            )
            system = System(phi or self._build(owner, settings), stacked(basis, settings.stacking))
            was_met, self._met[key[0]] = key[0] in self._met, True
            if settings.generator and not was_met and self._cache.getsizeof(system) <= self._newest.maxsize:
                self._newest[key] = system
            elif self._cache.getsizeof(system) <= self._cache.maxsize:
                self._cache[key] = system
            else:
                self._oversized = {key: system}
        return system

    def rivals(self, owner: str, settings: JobSettings) -> Iterator[tuple[str, System]]:
        """The same seed under each other generator that is cheap to try."""
        for name, generator in GENERATORS.items():
            if settings.seed is None or name == settings.generator or settings.seed >> generator.seed_bits:
                continue
            if generator.holds == "nothing" or settings.m * settings.numbers <= _LARGEST_RIVAL:
                with suppress(ProblemError):  # this worker refuses that generator
                    yield name, self.get(owner, replace(settings, generator=name))

    def lengths(self, owner: str, settings: JobSettings) -> Iterator[System]:
        """The same generator and seed at each likely n that is cheap to try."""
        is_plain = settings.stacking == PLAIN and not (settings.shape or settings.dictionary_id)
        for n in likely_lengths(settings.n) if settings.generator in GENERATORS and is_plain else ():
            is_dense = GENERATORS[settings.generator or ""].holds != "nothing"
            if settings.m + n <= _LONGEST_RIVAL and not (is_dense and settings.m * n > _LARGEST_RIVAL):
                with suppress(ProblemError):  # the basis does not take this n
                    yield self.get(owner, replace(settings, n=n))

    def _build(self, owner: str, settings: JobSettings) -> Operator:
        """A generator measures a complex signal as 2n real numbers."""
        phi: Operator
        if not settings.matrix_id:
            phi = make_operator(replace(settings.phi, n=settings.n * settings.stacking.parts))
        elif isinstance(matrix := self._read_matrix(owner, settings.matrix_id), np.ndarray):
            phi = from_matrix(matrix, settings.complex)
        else:
            phi = Implicit(matrix, settings.complex)
        return Snapshots(phi, settings.snapshots) if settings.snapshots > 1 else phi
