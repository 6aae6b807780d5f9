"""How `bayes` on `hadamard` grows with n = m. Each solve has a fresh process, so that its memory shows."""

import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import print_table, timed
from core.bases import Cosine
from core.simulation import draw_trial
from core.theory import snr_db
from worker.warmup import warm_up


def scale() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(_solve, (16, 18, 20)))
    print_table(
        ["n = m", "dB", "seconds", "iterations", "ns an iteration ÷ n log₂ n", "peak MB", "bytes a sample"],
        rows,
    )


def _solve(power: int) -> list[object]:
    threadpool_limits(1)
    warm_up()
    n, rng, idle = 1 << power, np.random.default_rng(power), _peak_bytes()
    # A falling spectrum needs both priors, and so the most time and memory.
    x = Cosine(n).synthesise(rng.standard_normal(n) / (1 + (np.arange(n) / (n / 100)) ** 2))
    result, took = timed(draw_trial(rng, x, n, generator="hadamard", basis="dct").solve)
    iterations, peak = result.diagnostics.iterations, _peak_bytes()
    cost = 1e6 * took / iterations / (n * power)
    return [
        f"2^{power}",
        snr_db(x, result.estimate),
        took / 1000,
        iterations,
        cost,
        peak // 10**6,
        (peak - idle) // n,
    ]


def _peak_bytes() -> int:
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1])
