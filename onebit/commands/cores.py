"""How many processes are worth running."""

import math
import os
from contextlib import suppress
from pathlib import Path


def usable_cores() -> int:
    """A container may see every core of its host, and be allowed the time of only a few."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores
