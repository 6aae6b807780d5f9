"""One Φ, applied to each of T snapshots: the block-diagonal matrix I ⊗ Φ."""

from collections.abc import Callable

import numpy as np

from core.arrays import Floats
from core.linear_maps.operator import Operator, Tight


class Snapshots(Operator):
    """It is scaled by √T, which keeps its mean square at 1."""

    def __init__(self, phi: Operator, count: int) -> None:
        self.single = phi
        self._phi, self._count, self._gain = phi, count, np.float32(count**0.5)
        self.m, self.n, self.nbytes = count * phi.m, count * phi.n, 16 * count * phi.m
        self.is_random, self.hides_errors, self.notices = phi.is_random, phi.hides_errors, phi.notices
        self.entry_size = np.tile(np.broadcast_to(phi.entry_size, phi.m), count)
        self.scale = np.tile(np.broadcast_to(phi.scale, phi.m), count) * float(self._gain)
        self.tight = phi.tight and Tight(count * phi.tight.rows, self._forward_tight)

    def forward(self, x: Floats) -> Floats:
        if (table := self._phi.table) and table.rows.dtype == np.float32:
            return (x.reshape(self._count, -1) @ table.rows.T).ravel() * (
                self._gain * np.float32(table.scale)
            )
        return self._each(self._phi.forward, x).ravel() * self._gain

    def adjoint(self, weights: Floats) -> Floats:
        if (table := self._phi.table) and table.rows.dtype == np.float32:
            product = weights.reshape(self._count, -1) @ table.rows
            return product.ravel() * (self._gain * np.float32(table.scale))
        own, extra = (part.reshape(self._count, -1) for part in np.split(weights, [self.m]))
        return self._each(self._phi.adjoint, np.hstack([own, extra])).ravel() * self._gain

    def project(self, x: Floats) -> Floats:
        return self._each(self._phi.project, x).ravel()

    def _forward_tight(self, x: Floats) -> Floats:
        """The extra rows of all snapshots come last."""
        rows = self._each((self._phi.tight or self._phi).forward, x) * self._gain
        return np.concatenate(np.split(rows, [self._phi.m], axis=1), axis=None)

    def _each(self, apply: Callable[[Floats], Floats], flat: Floats) -> Floats:
        return np.stack([apply(row) for row in flat.reshape(self._count, -1)])
