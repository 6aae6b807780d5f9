"""Expectation propagation (Minka, 2001) for a sparse estimate, on the columns and rows that still matter.

Message passing gives every measurement the same variance. That is crude when only a few dozen bits lie near
enough to an edge to say anything. Here the coefficients that are surely active get a full covariance. Each
bit's likelihood is replaced by a Gaussian site, exp(ν̃z − τ̃z²/2), and each sweep updates all sites at once:

    posterior   Σ = (BᵀWB + I/slab)⁻¹ and μ = ΣBᵀν̃, for the sure columns B, with W = diag τ̃
    cavity      z's marginal with its own site divided out
    site        the one that gives cavity × site the mean and variance of cavity × likelihood

These are equations 3.53, 3.56 and 3.59 of Rasmussen and Williams, "Gaussian Processes for Machine Learning"
(2006). The doubtful coefficients take GAMP's steps, with the sure ones integrated out.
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
"""The posterior probability of being active, above which a coefficient is treated as plainly Gaussian."""
_DOUBTFUL_COLUMNS = 24
"""The next largest, beside half as many as are sure, among which a missed coefficient may lie. Tuned."""
_NEAR = 6.0
"""Standard deviations from an edge within which a measurement can still move the estimate."""
_MOST_ENTRIES, _MOST_WORK = 1 << 24, 1 << 22
"""Of the columns, and products in a sweep. With more, one variance for all rows is nearly right anyway."""
_SWEEPS, _SWEEPS_OF_SITES_ALONE = 24, 3
_ROW_DAMPING, _COLUMN_DAMPING = 0.5, 0.25
"""Tuned. Parallel updates oscillate, so they are damped, and the last half of the sweeps are averaged."""
_MOST_SHRINKAGE = 0.99
"""Of a cavity's variance by one bit, so that its site's precision stays finite."""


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
    precisions, shifts = np.zeros(rows), np.zeros(rows)  # the sites' τ̃ and ν̃
    # `rest` is the doubtful columns' part of z. The sure columns see the sites with that integrated out.
    rest, rest_variances, slopes = np.zeros(rows), np.zeros(rows), np.zeros(rows)
    sure_precisions, sure_shifts, z, z_variances = (
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows),
    )
    white, mean_x, mean_variances = np.empty((sure, rows)), np.zeros(width), np.zeros(width)
    for j in range(width):
        _add(z, x[j], columns[j])
    for i in range(rows):
        precisions[i], shifts[i], _ = _fit_site(z[i], edges[i], variances.sum(), channel)
    total_precision, negative_precision, has_scale = 1e-9, 0.0, _dot(edges, edges) > 0
    for sweep in range(_SWEEPS):
        rest[:], rest_variances[:] = 0, 0
        for j in range(sure, width):
            column = columns[j]
            for i in range(rows):
                rest[i] += x[j] * column[i]
                rest_variances[i] += variances[j] * column[i] ** 2
        for i in range(rows):
            rest[i] -= rest_variances[i] * slopes[i]  # the Onsager term
            widening = 1 / (1 + precisions[i] * rest_variances[i])
            sure_precisions[i], sure_shifts[i] = (
                precisions[i] * widening,
                (shifts[i] - precisions[i] * rest[i]) * widening,
            )
        _solve_sure(columns, sure_precisions, sure_shifts, slab, white, x[:sure], variances[:sure])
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
            slopes[i] = sure_shifts[i] - sure_precisions[i] * z[i]
            cavity_scale = 1 / max(1 - sure_precisions[i] * z_variances[i], 1e-3)
            p = (z[i] - z_variances[i] * sure_shifts[i]) * cavity_scale + rest[i]
            precision, shift, negative = _fit_site(
                p, edges[i], z_variances[i] * cavity_scale + rest_variances[i], channel
            )
            total_precision, negative_precision = total_precision + precision, negative_precision + negative
            precisions[i] += _ROW_DAMPING * (precision - precisions[i])
            shifts[i] += _ROW_DAMPING * (shift - shifts[i])
        for j in range(sure, width if sweep >= _SWEEPS_OF_SITES_ALONE else 0):
            noise = 1 / _information(columns[j], sure_precisions, white, z)
            mean, variance, _ = shrink(x[j] + noise * _dot(columns[j], slopes), noise, density, slab)
            x[j] += _COLUMN_DAMPING * (mean - x[j])
            variances[j] += _COLUMN_DAMPING * (variance - variances[j])
    return mean_x, mean_variances / max(1 - negative_precision / total_precision, 0.3)


@inner
def _fit_site(p: float, edge: float, variance: float, channel: Channel) -> tuple[float, float, float]:
    """τ̃ and ν̃ of the site that moves the cavity N(p, variance) as the bit does.

    A bit that may be flipped can call for a negative precision. That is left out, to keep the
    covariance valid, and returned last, so that the reported variances can be raised for it.
    """
    _, slope, curvature = weigh_bit(p - edge, variance + channel.noise, channel.flip_rate)
    curvature, negative = min(max(curvature, 0.0), _MOST_SHRINKAGE / variance), max(-curvature, 0.0)
    precision = curvature / (1 - curvature * variance)
    return precision, precision * p + slope / (1 - curvature * variance), negative


@inner
def _solve_sure(
    columns: Floats,
    sure_precisions: Floats,
    sure_shifts: Floats,
    slab: float,
    white: Floats,
    x: Floats,
    variances: Floats,
) -> None:
    """Set the sure coefficients' means and variances, and `white` = L⁻¹Bᵀ, where LLᵀ = BᵀWB + I/slab.

    This is Gram–Schmidt on the columns of B under W, with the prior as extra rows.
    """
    sure, rows = white.shape
    inverse, weighted = np.zeros((sure, sure)), np.empty(rows)
    x[:] = 0
    for k in range(sure):
        vector, mix = white[k], inverse[k]
        for i in range(rows):
            vector[i], weighted[i] = columns[k, i], columns[k, i] * sure_precisions[i]
        mix[k] = 1
        for earlier in range(k):
            overlap = _dot(weighted, white[earlier])
            _add(vector, -overlap, white[earlier])
            _add(mix, -overlap, inverse[earlier])
        energy = _dot(mix, mix) / slab
        for i in range(rows):
            energy += sure_precisions[i] * vector[i] ** 2
        _add(vector, energy**-0.5 - 1, vector)
        _add(mix, energy**-0.5 - 1, mix)
        _add(x, _dot(vector, sure_shifts), mix)
    # Uncertainty about the length of x is no error, since the estimate is normalised.
    variances[:] = 0
    for k in range(sure):
        along = _dot(inverse[k], x) / _dot(x, x)
        for j in range(sure):
            variances[j] += (inverse[k, j] - along * x[j]) ** 2


@inner
def _information(column: Floats, sure_precisions: Floats, white: Floats, scratch: Floats) -> float:
    """1/τr for one more column a: the Schur complement aᵀWa − ‖L⁻¹BᵀWa‖²."""
    for i in range(len(column)):
        scratch[i] = column[i] * sure_precisions[i]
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
