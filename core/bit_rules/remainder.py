"""Another rule, for what is left of a signal once a part of it is known: z = known + ρ·z′.

ρ brings the remainder to the unit norm that the priors assume. So the edges move by what is known.
"""

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs, Variance
from core.bit_rules import BitRule, Channel, Reply


class Remainder:
    def __init__(self, rule: BitRule, known: Floats, size: float) -> None:
        self._rule, self._known, self._size, self.climbs = rule, known, size, rule.climbs

    def take(self, projections: Floats) -> NDArray[np.bool_]:
        raise NotImplementedError("bits are taken of the whole signal")

    def reply(self, y: Signs, p: Floats, variance: Variance, channel: Channel) -> Reply:
        size, whole = self._size, np.float32(self._size) * p
        whole[: len(y)] += self._known
        answer = self._rule.reply(
            y, whole, size**2 * variance, channel._replace(noise=size**2 * channel.noise)
        )
        learned = answer.learned._replace(noise=answer.learned.noise / size**2)
        return Reply(np.float32(size) * answer.slopes, size**2 * answer.curvature, answer.evidence, learned)

    def nearest_edges(self, y: Signs, z: Floats, reach: float) -> tuple[Signs, Floats]:
        sides, edges = self._rule.nearest_edges(y, self._known + self._size * z, self._size * reach)
        return sides, (edges - self._known) / self._size

    def share_within(self, reach: float) -> float:
        return self._rule.share_within(self._size * reach)
