"""Runs in the peers' environment, on one core. Each is told K, and is timed after a call to warm it up."""

import os
import sys
import time
import warnings

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before the libraries count the cores

import jax.numpy as jnp
import numpy as np
from abess.linear import LogisticRegression as BestSubset
from cr.sparse.cs.cs1bit import biht_jit
from sklearn.linear_model import LogisticRegression


def cr_sparse(phi: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    found, x = biht_jit(phi, y, k, 1.0), np.zeros(phi.shape[1])
    x[np.asarray(found.I)] = found.x_I
    return x


def abess(phi: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    return BestSubset(support_size=[k], fit_intercept=False).fit(phi, (y > 0).astype(int)).coef_


def l1_logistic(phi: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    x = LogisticRegression(l1_ratio=1, C=0.1, solver="liblinear", fit_intercept=False).fit(phi, y).coef_[0]
    return np.where(np.abs(x) >= np.sort(np.abs(x))[-k], x, 0)


PEERS = {
    "cr-sparse BIHT": (cr_sparse, lambda array: jnp.asarray(array).block_until_ready()),
    "abess": (abess, np.asarray),
    "scikit-learn, ℓ1 logistic": (l1_logistic, np.asarray),
}


def main(source: str, target: str) -> None:
    warnings.simplefilter("ignore")
    problems, answers = dict(np.load(source)), {}
    for name, (solve, place) in PEERS.items():
        rows = []
        for index in (0, *range(len(problems["signs"]))):
            phi, y = place(problems["matrices"][index] / 44.0), place(problems["signs"][index] * 1.0)
            began = time.perf_counter()
            x = solve(phi, y, int(problems["k"]))
            rows.append([1000 * (time.perf_counter() - began), *x])
        answers[name] = np.array(rows[1:])
    np.savez(target, **answers)


if __name__ == "__main__":
    main(*sys.argv[1:])
