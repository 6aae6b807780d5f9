"""Compiles every kernel, or loads it from the cache, so that no job waits for a compiler."""

import logging
from itertools import product

import numpy as np

from core.bases import Identity
from core.elementary import f32
from core.linear_maps import GENERATORS
from core.linear_maps.gaussian import default_stream_is_intact
from core.priors.patches import PatchPrior
from core.profiles.mixture import WIDTH, Mixture
from core.simulation import draw_trial, sparse_signal
from worker.logs import log


def warm_up() -> None:
    """Kernels are compiled for each type of array, so take every kind of matrix down every path."""
    rng, generators = np.random.default_rng(0), list(GENERATORS)
    if not default_stream_is_intact():
        log("this NumPy has changed its default stream: jobs with generator numpy will fail", logging.WARNING)
        generators.remove("numpy")
    for generator, basis, k in product(generators, ("identity", "dct", "haar"), (2, 64)):
        trial = draw_trial(rng, sparse_signal(rng, 64, k), 512, generator=generator, basis=basis)
        trial.solve("biht", sparsity=2, max_iterations=5)
        trial.solve("bayes")
        draw_trial(rng, trial.x, 512, generator=generator, basis=basis, folds=4).solve()
    shape = 1, WIDTH
    white = Mixture(
        np.ones(1, f32), np.zeros(shape, f32), np.eye(WIDTH, dtype=f32)[None], np.ones(shape, f32), 1
    )
    PatchPrior(Identity(WIDTH), white, None).denoise(np.zeros(WIDTH, f32), 1.0)
