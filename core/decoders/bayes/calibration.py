"""How far off an estimate may be that its prior knows nothing of.

A posterior's variance is right only if its prior is. Under one large spike, say, the rest of the signal
hides below what any one coefficient can show. The left-out bits do not depend on the prior: they are
predicted as badly as the estimate is wrong. Noise before the comparator looks the same, and counts too.
"""

import math
import statistics

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules import BitRule, Channel
from core.decoders.bayes.passing import Posterior
from core.linear_maps.system import System

_IMPLAUSIBLE_NATS = 5.0
"""A variance whose evidence is this far below the best has under 1% of its weight."""
_SHARES = np.array([0, 1 / 16, 1 / 4, 1 / 2, 1])
_FEW = 5.0
"""Measurements. An error that should flip this many is missed with a probability of e⁻⁵."""


def hidden_variance(system: System, y: Signs, posterior: Posterior, rule: BitRule) -> float:
    """The larger of two estimates: from the fit Ax̂, and from the leave-one-out predictions p̂.

    The fit flatters an estimate with many parameters. The left-out predictions are vague for one with few.
    """
    fitted = system.forward(posterior.means), max(float(posterior.variances.sum()), 1e-15)
    if posterior.prediction and (system.is_dictionary or system.phi.notices or system.is_coherent):
        fitted = fitted[0], min(fitted[1], posterior.prediction[1])  # errors cancel among overlapping columns
    channel = Channel(posterior.channel.flip_rate, 0.0)
    left_out = _excess(y, *posterior.prediction, channel, rule) if posterior.prediction else 0.0
    seen = max(_excess(y, *fitted, channel, rule), left_out - (posterior.prediction or fitted)[1] / 2)
    # An error can go unseen if only a few measurements lie nearer than that to an edge.
    edges = np.count_nonzero(y) * rule.share_within(1e-9) / 1e-9
    unseen = min(_FEW / edges, 0.1) ** 2
    # Neither is ever zero, so what is small beside the posterior's own variance counts for little.
    return math.hypot(seen + unseen, fitted[1]) - fitted[1]


def share_in_the_signal(posterior: Posterior, hidden: float) -> float:
    """Of the hidden variance. The rest is noise before the comparator, which is no error of the estimate.

    With more bits than coefficients the two differ: a signal that the prior has missed shows in r̂ − x̂, whose
    energy is otherwise nτr − Στx, give or take τr·√(2n). This is the posterior mean, on a grid of shares.
    """
    if posterior.view is None:
        return 1.0
    (r, tau_r), n = posterior.view, len(posterior.means)
    excess = float(np.sum((r - posterior.means) ** 2)) - n * tau_r + float(posterior.variances.sum())
    scores = -((_SHARES * hidden - excess) ** 2) / (4 * n * tau_r**2)
    return float(np.average(_SHARES, weights=np.exp(scores - scores.max())))


def _excess(y: Signs, p: Floats, own: float, channel: Channel, rule: BitRule) -> float:
    """What p misses by beyond its own variance: its posterior mean, on a grid of doublings."""
    sizes, scores = [own], [rule.reply(y, p, own, channel).evidence]
    while sizes[-1] < 4 and scores[-1] > max(scores) - _IMPLAUSIBLE_NATS:
        sizes.append(2 * sizes[-1])
        scores.append(rule.reply(y, p, sizes[-1], channel).evidence)
    weights = [math.exp(score - max(scores)) for score in scores]
    return statistics.fmean(sizes, weights) - own
