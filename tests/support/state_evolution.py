"""GAMP's state evolution (Rangan, 2011, Algorithm 3), for a Bernoulli–Gaussian x and signs with flips.

It shares no code with the decoder.
"""

import numpy as np
from scipy.stats import norm

_NODES, _STEP = np.linspace(-10, 10, 20_001, retstep=True)


def predicted_snr_db(m, n, k, flip_rate):
    """In the limit of large sizes at these ratios."""
    tau_p = 1.0
    for _ in range(200):
        tau_p = min(n * _mmse(1 / (m * _tau_s(tau_p, flip_rate)), k / n, 1 / k), 1 - 1e-9)
    return -10 * np.log10(2 - 2 * np.sqrt(1 - tau_p))


def _tau_s(tau_p, flip_rate):
    """E[ŝ²], where t = p̂/√τp is N(0, (1 − τp)/τp)."""
    tau_p = min(tau_p, 0.999)
    one, zero = (flip_rate + (1 - 2 * flip_rate) * norm.cdf(side * _NODES) for side in (1, -1))
    information = ((1 - 2 * flip_rate) * norm.pdf(_NODES)) ** 2 / (one * zero)
    return information @ norm.pdf(_NODES, 0, np.sqrt((1 - tau_p) / tau_p)) * _STEP / tau_p


def _mmse(tau_r, density, slab):
    """E[τx]: the Wiener filter's error where x is active, and the cost of not knowing where that is."""
    r, gain = _NODES * np.sqrt(tau_r), slab / (slab + tau_r)
    active, zero = (
        density * norm.pdf(r, 0, np.sqrt(slab + tau_r)),
        (1 - density) * norm.pdf(r, 0, np.sqrt(tau_r)),
    )
    return density * gain * tau_r + (active * zero / (active + zero)) @ (gain * r) ** 2 * _STEP * np.sqrt(
        tau_r
    )
