"""Spreads trials over processes. Each has a seed of its own, so the results do not depend on how many."""

import multiprocessing
import signal
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from onebit.reproduction.experiments import EXPERIMENTS
from onebit.reproduction.scores import Score, Scores


@contextmanager
def trial_pool(processes: int) -> Iterator[Executor]:
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _prepare_process)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def run_experiment(pool: Executor, name: str, trials: int, seed: int, advance: Callable[[], None]) -> Scores:
    experiment = EXPERIMENTS[name]
    scores = Scores(experiment.variable, {point: [] for point in experiment.points})
    cases = list(product(range(trials), range(len(experiment.points))))
    for (_, place), trial in zip(cases, pool.map(partial(_run_trial, name, seed), cases), strict=True):
        scores.trials[experiment.points[place]].append(trial)
        advance()
    return scores


def _prepare_process() -> None:
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle


def _run_trial(name: str, seed: int, case: tuple[int, int]) -> dict[str, Score]:
    experiment, rng = EXPERIMENTS[name], np.random.default_rng([seed, zlib.crc32(name.encode()), *case])
    return experiment.trial(rng, experiment.points[case[1]])
