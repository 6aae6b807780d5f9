"""The best that any decoder could do if it were told the true support and flip rate: the posterior mean."""

import numpy as np

from core.simulation import Trial
from core.theory import snr_db

_CHAINS, _STEPS, _SETTLING = 32, 1200, 400
_NEAR = 0.5
"""No likely signal changes the sign of a measurement that is further than this from zero."""


def known_support_snr_db(rng: np.random.Generator, trial: Trial, flips: float) -> float:
    """Metropolis sampling on the sphere, from the true signal, which is a draw from the posterior."""
    support = np.flatnonzero(trial.x)
    signed = trial.system.columns(support) * trial.packed.unpack()
    signed = signed[:, np.abs(trial.x[support] @ signed) < _NEAR].astype(float)
    penalty = np.log((1 - flips) / max(flips, 1e-300))
    chains, total, stride = np.tile(trial.x[support], (_CHAINS, 1)), 0.0, 0.003
    wrong = np.count_nonzero(chains @ signed <= 0, axis=1)
    for step in range(_STEPS):
        proposed = chains + stride * rng.standard_normal(chains.shape)
        proposed /= np.linalg.norm(proposed, axis=1, keepdims=True)
        now_wrong = np.count_nonzero(proposed @ signed <= 0, axis=1)
        taken = (now_wrong - wrong) * penalty < rng.exponential(size=_CHAINS)
        chains[taken], wrong[taken] = proposed[taken], now_wrong[taken]
        if step < _SETTLING:
            stride *= np.exp(0.2 * (taken.mean() - 0.25))
        else:
            total += chains.sum(axis=0)
    return snr_db(trial.x[support], total)
