"""The iteration x ← η_K(x + τ·Aᵀ(y ⊙ −R′(y ⊙ Ax))), written once for every loss and matrix.

Ax needs only the K columns in the support, and the gradient only the rows that fall short, which
soon are few. On a matrix in memory the whole loop is compiled. On a transform, which Numba cannot
call, the same loop runs in Python around compiled steps.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from core.arrays import Floats, Indices, Signs
from core.compiler import kernel
from core.decoders.biht.losses import L1, pull
from core.decoders.biht.selection import find_short, keep_largest, keep_largest_groups
from core.linear_maps.system import System
from core.linear_maps.table import add_rows, combine, combine_columns

# Places in `State.counts`.
DONE, SHORT, FEWEST_WRONG = range(3)
# Ways for a slice to end.
UNFINISHED, CONSISTENT, DIVERGED = range(3)


class Rule(NamedTuple):
    """How one variant steps. `scale` brings the matrix's own units to unit mean square."""

    loss: int
    step: float
    margin: float
    scale: float
    from_zero: bool
    """Start as the paper's BIHT does. The others start from Aᵀy, thresholded, on the sphere."""
    on_sphere: bool
    support_is_known: bool
    keep_best: bool
    parts: int = 1
    snapshots: int = 1


class State(NamedTuple):
    """All that lasts from one slice to the next: the iterate, its gradient's rows, and the one to return."""

    support: Indices
    values: Floats
    rows: Indices
    weights: Floats
    kept_support: Indices
    kept_values: Floats
    counts: Indices


def _project(matrix: Any, support: Indices, values: Floats, out: Floats) -> None:
    out[:] = matrix.forward(_scatter(matrix.n, support, values))


def _back_project(matrix: Any, loss: int, rows: Indices, weights: Floats, out: Floats) -> None:
    out[:] = matrix.adjoint(_scatter(matrix.m, rows, weights))


def _scatter(length: int, indices: Indices, values: Floats) -> Floats:
    dense = np.zeros(length, np.float32)
    dense[indices] = values
    return dense


def _back_project_table(matrix: Any, loss: int, rows: Indices, weights: Floats, out: Floats) -> None:
    if loss == L1 and matrix.rows.itemsize == 1:
        add_rows(matrix.rows, rows, weights, out)
    else:
        combine(matrix.rows, rows, weights, out)


# What the two products become when the loop is compiled for a `Table`.
_compiled_as: Callable[..., Any] = overload
_compiled_as(_project, strict=False)(
    lambda *_: lambda a, support, x, out: combine_columns(a, support, x, out)
)
_compiled_as(_back_project, strict=False)(lambda *_: _back_project_table)


@kernel
def _begin(y: Signs, rule: Rule, state: State) -> None:
    """At x = 0 every sign reads −1, so the wrong ones are the +1s. Otherwise there is only Aᵀy to go by."""
    positives_only, short = rule.from_zero and y.max() > 0, 0
    for i in range(len(y)):
        state.rows[short], state.weights[short] = i, y[i]
        short += 1 if y[i] > 0 or (y[i] < 0 and not positives_only) else 0
    state.counts[SHORT], state.counts[FEWEST_WRONG] = short, len(y) + 1
    state.kept_values[0] = 1  # what is returned if the bits point nowhere, and every iterate is zero


@kernel
def _threshold(a: Floats, rule: Rule, state: State, flags: NDArray[np.uint8], scratch: Indices) -> float:
    """Step along the descent direction `a` and keep K entries. Returns the new iterate's norm."""
    support, values = state.support, state.values
    normalise = rule.on_sphere or (state.counts[DONE] == 0 and not rule.from_zero)
    if rule.step != 1:
        for j in range(len(a)):
            a[j] *= np.float32(rule.step)
    for k in range(len(support)):
        a[support[k]] += values[k]
    if not rule.support_is_known:
        if rule.parts * rule.snapshots == 1:
            keep_largest(a, support, flags, scratch)
        else:
            keep_largest_groups(a, support, rule.parts, rule.snapshots, flags, scratch)
    energy = 0.0
    for k in range(len(support)):
        values[k] = a[support[k]]
        energy += np.float64(values[k]) ** 2
    if normalise and energy > 0:
        for k in range(len(support)):
            values[k] /= np.sqrt(energy)
    return float(np.sqrt(energy))


@kernel
def _weigh(z: Floats, y: Signs, rule: Rule, state: State, flags: NDArray[np.uint8]) -> int:
    """Set the rows and weights of the next gradient. Returns the number of wrong signs."""
    short, wrong = find_short(z, y, rule.margin / rule.scale, flags, state.rows)
    for k in range(short):
        i = state.rows[k]
        state.weights[k] = y[i] * pull(rule.loss, y[i] * z[i] * rule.scale)
    state.counts[SHORT] = short
    return wrong


@kernel
def _keep(state: State, wrong: int) -> None:
    state.counts[FEWEST_WRONG] = wrong
    for k in range(len(state.support)):
        state.kept_support[k], state.kept_values[k] = state.support[k], state.values[k]


def iterate(matrix: System | Any, n: int, y: Signs, rule: Rule, state: State, until: int) -> int:
    """Advance `state` to iteration `until`, unless it ends sooner."""
    a, z = np.empty(n, np.float32), np.empty(len(y), np.float32)
    # Flags are read eight at a time.
    flags, scratch = np.zeros((max(n, len(y)) + 7) // 8 * 8, np.uint8), np.empty(n + 1, np.int64)
    if state.counts[DONE] == 0:
        _begin(y, rule, state)
    while state.counts[DONE] < until:
        short = state.counts[SHORT]
        _back_project(matrix, rule.loss, state.rows[:short], state.weights[:short], a)
        norm = _threshold(a, rule, state, flags, scratch)
        state.counts[DONE] += 1
        if not norm < 1e30:
            return DIVERGED
        _project(matrix, state.support, state.values, z)
        wrong = _weigh(z, y, rule, state, flags)
        # Zero agrees with bits that are all 0, but is no estimate.
        if norm > 0 and (wrong < state.counts[FEWEST_WRONG] or not rule.keep_best):
            _keep(state, wrong)
        if wrong == 0:
            return CONSISTENT if norm > 0 else DIVERGED
    return UNFINISHED


iterate_compiled = kernel(iterate)
