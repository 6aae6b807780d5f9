"""A closer look at a sparse estimate, on the few columns and rows that still matter.

Message passing gives every measurement the same variance. That is crude when only a few dozen bits
lie near enough to zero to say anything. Here the coefficients that are surely active get a full
covariance, by expectation propagation (Minka, 2001), and the doubtful ones are judged with the sure
ones integrated out.
"""

import math
from dataclasses import replace

import numpy as np

from core.arrays import Floats, Signs
from core.bit_rules import BitRule, Channel
from core.bit_rules.sign import SIGN, weigh_bit
from core.compiler import inner, kernel
from core.decoders.bayes.passing import Posterior
from core.linear_maps.system import System
from core.priors.baseline import OnBaseline
from core.priors.sparse import SparsePrior, shrink

_SURE = 0.98
_DOUBTFUL_COLUMNS = 24
_NEAR = 6.0
"""Standard deviations from zero within which a measurement can still move the estimate."""
_MOST_ENTRIES = 1 << 24
_MOST_WORK = 1 << 22
_SWEEPS = 24
_ROW_DAMPING, _COLUMN_DAMPING = 0.5, 0.25


def refine(
    system: System,
    y: Signs,
    posterior: Posterior,
    prior: SparsePrior,
    baseline: OnBaseline | None = None,
    rule: BitRule = SIGN,
) -> Posterior:
    """Returns `posterior` itself where the problem is too large to gain from this. Updates the baseline."""
    sure = int(np.count_nonzero(prior.activity > _SURE))
    width = min(system.n, sure + _DOUBTFUL_COLUMNS + sure // 2)
    variance = float(posterior.variances.sum())
    reach = _NEAR * math.sqrt(variance + posterior.channel.noise)
    if sure == 0 or width * system.m > _MOST_ENTRIES:
        return posterior
    sizes = -np.abs(prior.view)
    chosen = np.argpartition(sizes, width - 1)[:width]
    chosen = chosen[np.argsort(sizes[chosen])]
    if rule.share_within(reach) * system.m * width * sure > _MOST_WORK:
        return posterior
    columns = system.columns(chosen)
    means, variances = posterior.means.astype(np.float64), posterior.variances.copy()
    x: Floats = means[chosen]
    x_variances: Floats = variances[chosen].astype(np.float64)
    # A baseline that is likely at all joins the sure ones, as a column in front. Otherwise it is dropped.
    if baseline:
        means -= baseline.level * baseline.constant
        x = means[chosen]
        baseline.level *= (extra := int(baseline.activity > 0.5))
        if extra:
            columns = np.vstack([system.forward(baseline.constant), columns])
            x, x_variances = np.append(baseline.level, x), np.append(baseline.variance, x_variances)
            variances = np.maximum(variances - baseline.variance * baseline.constant**2, 0)
    z = x @ columns
    sides, edges = rule.nearest_edges(y, z, reach)
    near = np.flatnonzero((np.abs(z - edges) < reach) & (sides != 0))
    unexplained = max(variance - float(x_variances.sum()), 0.0)
    channel = Channel(posterior.channel.flip_rate, posterior.channel.noise + unexplained)
    signed = np.ascontiguousarray(columns[:, near] * sides[near], np.float64)
    x, x_variances = _propagate(
        signed, (edges * sides)[near], sure + len(x) - width, x, x_variances, channel, prior.density, system.n
    )
    means[chosen], variances[chosen] = x[-width:], x_variances[-width:]
    if baseline and len(x) > width:
        means, variances = means + x[0] * baseline.constant, variances + x_variances[0] * baseline.constant**2
    if not (np.isfinite(means).all() and np.isfinite(variances).all() and means @ posterior.means > 0):
        return posterior
    if baseline and len(x) > width:
        baseline.level = float(x[0])
    return replace(posterior, means=means.astype(np.float32), variances=variances)


@kernel
def _propagate(
    columns: Floats,
    edges: Floats,
    sure: int,
    x: Floats,
    variances: Floats,
    channel: Channel,
    density: float,
    n: int,
) -> tuple[Floats, Floats]:
    """Update the means `x`, whose first `sure` are active. Each row of `columns` is a column of A.

    Those and the `edges` are signed so that each bit says that its measurement lies above its edge.
    """
    width, rows = columns.shape
    slab, length = 1 / (n * density), math.sqrt(_dot(x, x))
    # Each bit's factor is approximated by exp(shift·z − precision·z²/2).
    precisions, shifts = np.zeros(rows), np.zeros(rows)
    rest, rest_variances, slopes = np.zeros(rows), np.zeros(rows), np.zeros(rows)
    weights, pulls, z, z_variances = np.zeros(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows)
    white, mean_x, mean_variances = np.empty((sure, rows)), np.zeros(width), np.zeros(width)
    for j in range(width):
        _add(z, x[j], columns[j])
    for i in range(rows):
        precisions[i], shifts[i], _ = _fit_factor(z[i], edges[i], variances.sum(), channel)
    claimed, overstated, has_scale = 1e-9, 0.0, _dot(edges, edges) > 0
    for sweep in range(_SWEEPS):
        rest[:], rest_variances[:] = 0, 0
        for j in range(sure, width):
            column = columns[j]
            for i in range(rows):
                rest[i] += x[j] * column[i]
                rest_variances[i] += variances[j] * column[i] ** 2
        for i in range(rows):
            rest[i] -= rest_variances[i] * slopes[i]
            blur = 1 / (1 + precisions[i] * rest_variances[i])
            weights[i], pulls[i] = precisions[i] * blur, (shifts[i] - precisions[i] * rest[i]) * blur
        _solve_sure(columns, weights, pulls, slab, white, x[:sure], variances[:sure])
        z[:], z_variances[:] = 0, 0
        for k in range(sure):
            _add(z, x[k], columns[k])
            for i in range(rows):
                z_variances[i] += white[k, i] ** 2
        if 2 * sweep >= _SWEEPS:
            share = 2 / _SWEEPS * (1.0 if has_scale else length / math.sqrt(_dot(x, x)))
            _add(mean_x, share, x)
            _add(mean_variances, share * share * _SWEEPS / 2, variances)
        for i in range(rows):
            slopes[i] = pulls[i] - weights[i] * z[i]
            without = 1 / max(1 - weights[i] * z_variances[i], 1e-3)
            p = (z[i] - z_variances[i] * pulls[i]) * without + rest[i]
            precision, shift, lost = _fit_factor(
                p, edges[i], z_variances[i] * without + rest_variances[i], channel
            )
            claimed, overstated = claimed + precision, overstated + lost
            precisions[i] += _ROW_DAMPING * (precision - precisions[i])
            shifts[i] += _ROW_DAMPING * (shift - shifts[i])
        for j in range(sure, width if sweep >= 3 else 0):
            noise = 1 / _information(columns[j], weights, white, z)
            mean, variance, _ = shrink(x[j] + noise * _dot(columns[j], slopes), noise, density, slab)
            x[j] += _COLUMN_DAMPING * (mean - x[j])
            variances[j] += _COLUMN_DAMPING * (variance - variances[j])
    return mean_x, mean_variances / max(1 - overstated / claimed, 0.3)


@inner
def _fit_factor(p: float, edge: float, variance: float, channel: Channel) -> tuple[float, float, float]:
    """The Gaussian factor that moves the prediction N(p, variance) as the bit does.

    A bit that may be flipped can call for a negative precision. That is left out, to keep the
    covariance valid, and returned last, so that the reported variances can own up to it.
    """
    _, slope, bend = weigh_bit(p - edge, variance + channel.noise, channel.flip_rate)
    bend, lost = min(max(bend, 0.0), 0.99 / variance), max(-bend, 0.0)
    precision = bend / (1 - bend * variance)
    return precision, precision * p + slope / (1 - bend * variance), lost


@inner
def _solve_sure(
    columns: Floats, weights: Floats, pulls: Floats, slab: float, white: Floats, x: Floats, variances: Floats
) -> None:
    """Set the sure coefficients' means and variances, and `white` = L⁻¹Bᵀ, where LLᵀ = BᵀWB + I/slab.

    This is Gram–Schmidt on the columns of B under the weights, with the prior as extra rows.
    """
    sure, rows = white.shape
    inverse, weighted = np.zeros((sure, sure)), np.empty(rows)
    x[:] = 0
    for k in range(sure):
        vector, mix = white[k], inverse[k]
        for i in range(rows):
            vector[i], weighted[i] = columns[k, i], columns[k, i] * weights[i]
        mix[k] = 1
        for earlier in range(k):
            overlap = _dot(weighted, white[earlier])
            _add(vector, -overlap, white[earlier])
            _add(mix, -overlap, inverse[earlier])
        energy = _dot(mix, mix) / slab
        for i in range(rows):
            energy += weights[i] * vector[i] ** 2
        _add(vector, energy**-0.5 - 1, vector)
        _add(mix, energy**-0.5 - 1, mix)
        _add(x, _dot(vector, pulls), mix)
    # Uncertainty about the length of x is no error, since the estimate is normalised.
    variances[:] = 0
    for k in range(sure):
        along = _dot(inverse[k], x) / _dot(x, x)
        for j in range(sure):
            variances[j] += (inverse[k, j] - along * x[j]) ** 2


@inner
def _information(column: Floats, weights: Floats, white: Floats, scratch: Floats) -> float:
    """What the bits say about one more coefficient, less what the sure ones could explain instead."""
    for i in range(len(column)):
        scratch[i] = column[i] * weights[i]
    information = _dot(scratch, column)
    for k in range(len(white)):
        information -= _dot(scratch, white[k]) ** 2
    return max(information, 1e-6)


@inner
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def _add(total: Floats, weight: float, part: Floats) -> None:
    for i in range(len(total)):
        total[i] += weight * part[i]
