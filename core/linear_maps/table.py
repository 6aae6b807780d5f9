"""Products with a matrix held in memory, as int8 or float32, that touch only the rows or columns in use."""

from typing import NamedTuple

import numpy as np

from core.arrays import Entries, Floats, Indices
from core.compiler import kernel

_ROWS_IN_INT16 = 256


class Table(NamedTuple):
    """The matrix `scale · rows`, with a transposed copy of each column that has been asked for.

    A sparse solve meets a few dozen columns, so a full transpose would cost more than the solve.
    """

    rows: Entries
    scale: float
    columns: Entries
    slots: Indices
    """Where each column lies in `columns`, or −1. One more entry at the end counts those in use."""


def make_table(rows: Entries, scale: float) -> Table:
    m, n = rows.shape
    slots = np.full(n + 1, -1, np.int64)
    slots[n] = 0
    return Table(rows, scale, np.empty((n, m), rows.dtype), slots)


@kernel
def transpose_columns(table: Table, wanted: Indices) -> None:
    for j in wanted:
        if table.slots[j] < 0:
            table.slots[j] = table.slots[-1]
            table.slots[-1] += 1
            column = table.columns[table.slots[j]]
            for i in range(len(column)):
                column[i] = table.rows[i, j]


@kernel
def combine(vectors: Entries, chosen: Indices, weights: Entries, out: Entries) -> None:
    """out = Σ weights[k] · vectors[chosen[k]], four at a time to spare loads and stores of `out`."""
    out[:] = 0
    whole = len(chosen) - len(chosen) % 4
    for k in range(0, whole, 4):
        a, b, c, d = (
            vectors[chosen[k]],
            vectors[chosen[k + 1]],
            vectors[chosen[k + 2]],
            vectors[chosen[k + 3]],
        )
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for j in range(len(out)):
            out[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
    for k in range(whole, len(chosen)):
        a, wa = vectors[chosen[k]], weights[k]
        for j in range(len(out)):
            out[j] += wa * a[j]


@kernel
def add_rows(rows: Entries, chosen: Indices, signs: Floats, out: Floats) -> None:
    """`combine` for int8 rows and weights of ±1. In int16 it needs no conversion, and half the registers."""
    out[:] = 0
    partial, weights = np.empty(len(out), np.int16), signs.astype(np.int16)
    for first in range(0, len(chosen), _ROWS_IN_INT16):
        last = first + _ROWS_IN_INT16
        combine(rows, chosen[first:last], weights[first:last], partial)
        for j in range(len(out)):
            out[j] += partial[j]


@kernel
def combine_columns(table: Table, chosen: Indices, weights: Floats, out: Floats) -> None:
    transpose_columns(table, chosen)
    slots = np.empty(len(chosen), np.int64)
    for k in range(len(chosen)):
        slots[k] = table.slots[chosen[k]]
    combine(table.columns, slots, weights, out)


@kernel
def multiply(rows: Entries, x: Floats) -> Floats:
    """rows · x, in the precision of x. Four rows share each load of x."""
    m = len(rows)
    out = np.empty(m, x.dtype)
    for i in range(0, m, 4):
        i1, i2, i3 = min(i + 1, m - 1), min(i + 2, m - 1), min(i + 3, m - 1)
        a, b, c, d = rows[i], rows[i1], rows[i2], rows[i3]
        sa = sb = sc = sd = x.dtype.type(0)
        for j in range(len(x)):
            sa += a[j] * x[j]
            sb += b[j] * x[j]
            sc += c[j] * x[j]
            sd += d[j] * x[j]
        out[i], out[i1], out[i2], out[i3] = sa, sb, sc, sd
    return out
