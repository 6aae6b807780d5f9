"""How many folds a frame can carry: by a sensor's cheap rule, or by trying the decoder itself."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from onebit.library.elsewhere import map_over
from onebit_protocol.folds import MOST_FOLDS
from onebit_protocol.phi import Phi
from onebit_protocol.stacking import PLAIN, Stacking

if TYPE_CHECKING:
    from core.linear_maps.system import System

_USUAL_SNR = 5.0
_SETBACKS = 2
"""Single frames scatter, so the search goes on past this many tries that did not improve."""


def by_smoothness(centred: NDArray[Any], m: int) -> int:
    """The rule of `onebit_choose_folds` in C, which counts in quarters of a fold."""
    if centred.dtype.kind == "f":
        centred = np.rint(centred * (32767 / (np.abs(centred).max() or 1))).astype(np.int64)
    sums = [int(np.abs(np.diff(centred, order)).sum()) for order in range(4)]
    quarters = sum(bits * len(centred) <= 4 * m for bits in (*range(1, 16), *range(16, 81, 2)))
    least = (min(sums) + 1) << 8
    while (least := least + (least >> 2)) <= sums[0] << 8:
        quarters += 1
    return min(max(quarters - 2, 0) // 4, MOST_FOLDS)


def usual_basis(centred: NDArray[Any]) -> str:
    is_spikes = np.mean(centred == np.median(centred)) > 0.5
    return "identity" if is_spikes else "dct"


def by_trial(
    centred: NDArray[Any],
    phi: Phi,
    basis: str | None,
    signs_for: Callable[[int], bytes],
    start: int,
    shape: tuple[int, int] | None = None,
    stacking: Stacking = PLAIN,
) -> int:
    """The number near `start` that comes back best and does not stall the decoder. Never worse than none."""
    (best,) = map_over(partial(_search, centred, phi, basis, signs_for, shape, stacking), [start])
    return int(best)


def _search(
    centred: NDArray[Any],
    phi: Phi,
    basis: str | None,
    signs_for: Callable[[int], bytes],
    shape: tuple[int, int] | None,
    stacking: Stacking,
    start: int,
) -> int:
    from core.bases import AUTO, TONES, choices
    from core.bits import PackedSigns
    from core.decoders import Options, finish
    from core.judging.basis_search import suits_best
    from core.reconstruct import reconstruct
    from core.stacked_bases import stacked
    from core.theory import snr_db
    from onebit.library.compiling import announce_compiling

    announce_compiling()
    if basis == AUTO:  # as it would look through a decoder's usual noise
        basis = suits_best(
            [centred * (_USUAL_SNR / np.sqrt(np.mean(np.square(centred, dtype=float))))],
            {name: stacked(each, stacking) for name, each in choices(phi.n, shape).items()},
        )
    finds_tones = basis == TONES
    system = _system(phi, basis or usual_basis(centred), shape, stacking)
    figures: dict[int, float] = {}

    def attempt(folds: int) -> float:
        if folds not in figures:
            result = finish(
                reconstruct(
                    system,
                    PackedSigns(signs_for(folds), phi.m),
                    Options(folds=folds, finds_tones=finds_tones),
                )
            )
            stalled = any(warning.code == "folds_too_many" for warning in result.warnings)
            usable = not folds or (result.diagnostics.reliable and not stalled)
            figures[folds] = snr_db(centred / np.abs(centred).max(), result.estimate) if usable else -np.inf
        return figures[folds]

    best = max(start, 1)
    while best > 1 and attempt(best) == -np.inf:
        best -= 1
    for direction in (1, -1):
        folds = best
        while 1 <= (folds := folds + direction) <= MOST_FOLDS and abs(folds - best) <= _SETBACKS:
            if attempt(folds) > attempt(best):
                best = folds
            elif direction < 0 or attempt(folds) == -np.inf:
                break
    return best if attempt(best) > attempt(0) else 0


@lru_cache(maxsize=1)
def _system(phi: Phi, basis: str, shape: tuple[int, int] | None, stacking: Stacking) -> "System":
    from core.bases import make_basis
    from core.linear_maps import make_operator
    from core.linear_maps.system import System
    from core.stacked_bases import stacked

    operator = make_operator(replace(phi, n=phi.n * stacking.parts))
    return System(operator, stacked(make_basis(basis, phi.n, shape), stacking))
