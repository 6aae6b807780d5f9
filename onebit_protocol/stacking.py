"""How a complex signal, or several snapshots of one, lies in a single vector of real numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Stacking:
    """Snapshots lie end to end. Within one, a complex signal goes re₀, im₀, re₁, im₁, …

    Bits, thresholds and coefficients all follow this order. A group is the numbers that share an index:
    both parts of an entry, in every snapshot.
    """

    is_complex: bool = False
    snapshots: int = 1

    @property
    def parts(self) -> int:
        return 1 + self.is_complex

    @property
    def group_size(self) -> int:
        return self.parts * self.snapshots

    def split(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A view, by snapshot, index and part."""
        return flat.reshape(self.snapshots, -1, self.parts)

    def sum_groups(self, flat: NDArray[Any]) -> NDArray[Any]:
        parts = flat.reshape(self.snapshots, -1).sum(axis=0) if self.snapshots > 1 else flat
        return np.asarray(parts[::2] + parts[1::2] if self.is_complex else parts)

    def spread(self, per_group: NDArray[Any]) -> NDArray[Any]:
        """Each group's value, for each of its numbers."""
        return np.repeat(per_group, self.parts)[None].repeat(self.snapshots, axis=0).ravel()

    def members(self, groups: NDArray[Any], n: int) -> NDArray[np.int64]:
        """The places of these groups' numbers, when there are n groups in all."""
        if self.group_size == 1:
            return groups
        firsts = np.add.outer(n * np.arange(self.snapshots), groups) * self.parts
        return np.asarray(np.add.outer(firsts, np.arange(self.parts)).ravel(), np.int64)

    def groups(self, members: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `members`."""
        return np.asarray(members[: len(members) // self.snapshots : self.parts] // self.parts)

    def as_rows(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A real or complex row for each snapshot."""
        rows = np.ascontiguousarray(flat).reshape(self.snapshots, -1)
        return rows.view(np.result_type(rows, np.complex64)) if self.is_complex else rows

    def unstack(self, flat: NDArray[Any]) -> NDArray[Any]:
        """As Python users have it: real or complex, with a column for each snapshot if there are several."""
        rows = self.as_rows(flat)
        return rows.T if self.snapshots > 1 else rows[0]


PLAIN = Stacking()


def as_reals(values: NDArray[Any]) -> NDArray[Any]:
    """With each complex number on the last axis as two real ones."""
    return np.ascontiguousarray(values).view(values.real.dtype) if np.iscomplexobj(values) else values


def thresholds_in_order(thresholds: ArrayLike, m: int, snapshots: int) -> NDArray[Any]:
    """As the bits are. They may be complex, have a column for each snapshot, or be one number for all."""
    levels = np.asarray(thresholds)
    flat = as_reals((levels.T if levels.shape[1:] == (snapshots,) else levels).ravel())
    return flat if levels.size > 1 else np.resize(flat, m)
