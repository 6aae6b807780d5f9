"""The rules that turn a projection into a bit. Each says how a bit is taken, and what one implies."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs


class Channel(NamedTuple):
    flip_rate: float
    noise: float
    """The variance before the comparator. It also takes up whatever the prior fails to explain."""


class Reply(NamedTuple):
    slopes: Floats
    curvature: float
    """The mean of −(log Z)″ over all rows, silent ones included."""
    evidence: float
    """Σ log 2Z: nats gained over tossing a coin."""
    learned: Channel


class BitRule(Protocol):
    def take(self, projections: Floats) -> NDArray[np.bool_]:
        """The bits that a sensor would send, from `Operator.project` of a unit-norm signal."""

    def reply(self, y: Signs, p: Floats, variance: float, channel: Channel) -> Reply:
        """Answer the predictions N(p, variance), and take one learning step on the channel."""
