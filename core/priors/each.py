"""A prior for one real signal, applied to each part and snapshot on its own."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from core.arrays import Floats
from onebit_protocol.stacking import Stacking

if TYPE_CHECKING:
    from core.priors import Prior


class EachSignal:
    """Each is taken to hold an equal share of the energy, and is scaled to the unit norm of a prior."""

    def __init__(self, make: Callable[[], "Prior"], stacking: Stacking) -> None:
        self._stacking, self._priors = stacking, [make() for _ in range(stacking.group_size)]

    def denoise(self, view: Floats, noise: float) -> tuple[Floats, Floats]:
        count, split = len(self._priors), self._stacking.split
        means, variances = np.empty((2, len(view)), np.float32)
        for index, prior in enumerate(self._priors):
            snapshot, part = divmod(index, self._stacking.parts)
            own = prior.denoise(split(view)[snapshot, :, part] * count**0.5, noise * count)
            split(means)[snapshot, :, part], split(variances)[snapshot, :, part] = own
        return means / count**0.5, variances / count

    def is_plainly_right(self) -> bool:
        return False
