"""The rules that turn a projection z into a bit y. Each is a likelihood p(y | z), GAMP's output channel.

Given a prediction z ~ N(p̂, τp), a rule works out Z = ∫ p(y | z) N(z; p̂, τp) dz and its derivatives in p̂.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Signs, Variance


class Channel(NamedTuple):
    flip_rate: float
    """ε, the chance that a bit is flipped after it was taken."""
    noise: float
    """σ², the variance before the comparator. It also takes up whatever the prior fails to explain."""


class Reply(NamedTuple):
    slopes: Floats
    """ŝ = (log Z)′, for each row."""
    curvature: Variance
    """τs = −(log Z)″. For a single τp, it is the mean over all rows, those with no bit included."""
    evidence: float
    """Σ log 2Z: nats gained over tossing a coin."""
    learned: Channel


class BitRule(Protocol):
    climbs: bool
    """Whether its bits carry a scale, and become informative level by level as τp falls."""

    def take(self, projections: Floats) -> NDArray[np.bool_]:
        """The bits that a sensor would send, from `Operator.project` of a unit-norm signal."""

    def reply(self, y: Signs, p: Floats, variance: Variance, channel: Channel) -> Reply:
        """Answer the predictions N(p, variance), and take one learning step on the channel."""

    def nearest_edges(self, y: Signs, z: Floats, reach: float) -> tuple[Signs, Floats]:
        """For z known to within `reach`: the side that each bit takes, or 0, and the edge in question."""

    def share_within(self, reach: float) -> float:
        """Roughly the share of measurements that lie this near to an edge."""
