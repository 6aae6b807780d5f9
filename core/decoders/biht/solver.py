"""Sets up a BIHT variant, and runs it in slices."""

from typing import NamedTuple

import numpy as np

from core.arrays import Signs
from core.bit_rules import BitRule
from core.decoders import Fit
from core.decoders.biht import iteration, losses
from core.decoders.biht.iteration import Rule, State
from core.linear_maps.system import System
from core.options import Options
from core.results import Coefficients, StopReason
from core.steps import Steps
from onebit_protocol.stacking import Stacking

_ENTRIES_PER_SLICE = 1 << 28
_MOST_ITERATIONS_PER_SLICE = 2048
"""Either takes a few hundredths of a second, so a cancelled solve stops promptly."""
_STOP_REASONS: dict[int, StopReason] = {
    iteration.UNFINISHED: "max_iterations",
    iteration.CONSISTENT: "consistent",
    iteration.DIVERGED: "diverged",
}


class _Variant(NamedTuple):
    loss: int
    step: float
    """The default step, times the number of measurements."""
    margin: float = 0.0


_VARIANTS = {
    "biht": _Variant(losses.L1, step=2.5),
    "biht-l2": _Variant(losses.L2, step=2.0),
    "biht-hinge": _Variant(losses.L1, step=2.5, margin=0.01),
    "biht-hybrid": _Variant(losses.HYBRID, step=1.25),
}
"""For a unit x and Gaussian rows, the mean of y·a is √(2/π)·x. A wrong sign is off by 2, so the ℓ1 step that
undoes an error in expectation is 2·√(π/2) = 2.5. The other steps and the margin are tuned."""


def solve(system: System, y: Signs, options: Options, _: BitRule | None = None) -> Steps[Fit]:
    """BIHT knows only plain signs."""
    table = system.table
    rule = _rule(options, y, 1.0 if table is None else table.scale, system.stacking)
    state = _allocate(options, system)
    if table is None:
        matrix, iterate, stride = system, iteration.iterate, 1 + (1 << 16) // (system.m + system.n)
    else:
        stride = min(1 + _ENTRIES_PER_SLICE // table.rows.size, _MOST_ITERATIONS_PER_SLICE)
        matrix, iterate = table, iteration.iterate_compiled  # type: ignore[assignment]
    done = 0
    while True:
        end = iterate(matrix, system.n, y, rule, state, min(done + stride, options.max_iterations))
        done = int(state.counts[iteration.DONE])
        if end != iteration.UNFINISHED or done == options.max_iterations:
            break
        yield done / options.max_iterations
    nonzero = system.stacking.spread(system.stacking.sum_groups(np.abs(state.kept_values)) != 0)
    return Fit(
        Coefficients(state.kept_support[nonzero], state.kept_values[nonzero]), done, _STOP_REASONS[end]
    )


def _rule(options: Options, y: Signs, scale: float, stacking: Stacking) -> Rule:
    variant = _VARIANTS[options.algorithm]
    from_zero = options.algorithm == "biht" and not options.project_to_sphere
    step = options.step or variant.step / max(1, int(np.count_nonzero(y)))
    return Rule(
        loss=variant.loss,
        # From zero, every step gives the same direction, and 1 keeps an integer matrix's sums exact.
        step=1.0 if from_zero else float(step * scale),
        margin=float(variant.margin if options.margin is None else options.margin),
        scale=scale,
        from_zero=from_zero,
        # ℓ2 takes the same path at any scale, and would shrink to nothing if left alone.
        on_sphere=options.project_to_sphere or variant.loss == losses.L2,
        support_is_known=options.known_support is not None,
        keep_best=options.keep == "best",
        parts=stacking.parts,
        snapshots=stacking.snapshots,
    )


def _allocate(options: Options, system: System) -> State:
    known, m, stacking = options.known_support, system.m, system.stacking
    groups = np.arange(options.sparsity or 1) if known is None else np.array(sorted(known))
    support = stacking.members(groups, system.n // stacking.group_size)
    k = len(support)
    return State(
        support,
        np.zeros(k, np.float32),
        np.empty(m + 1, np.int64),
        np.empty(m, np.float32),
        support.copy(),
        np.zeros(k, np.float32),
        np.zeros(3, np.int64),
    )
