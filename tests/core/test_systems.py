from dataclasses import replace

from core.decoders import Options
from core.frames import JobSettings
from core.systems import Systems
from tests.support.cluster import ONEBIT, clean_environment
from tests.support.tools import run

SETTINGS = JobSettings(1000, 500, 1, "philox", None, "big", "identity", 60, Options())

_AFTER_WARM_UP = """
import gc
import numpy as np
from numba.core.dispatcher import Dispatcher
from core.bases import make_basis
from core.bits import PackedSigns
from core.decoders import ALGORITHMS
from core.linear_maps import GENERATORS, generate
from core.linear_maps.system import System
from core.linear_maps.uploaded import from_matrix
from core.simulation import Trial, sparse_signal
from worker.warmup import warm_up

def compiled():
    return sum(len(each.overloads) for each in gc.get_objects() if isinstance(each, Dispatcher))

warm_up()
before, rng = compiled(), np.random.default_rng(0)
matrices = [generate(name, seed, 600, 128) for name in GENERATORS for seed in (0, 2**32 - 1)]
matrices += [generate("philox", 2**64 - 1, 600, 128), from_matrix(rng.random((600, 128)))]
for phi in matrices:
    for basis in (make_basis(name, 128) for name in ("identity", "dct", "db4")):
        for k in (3, 128):
            x = basis.synthesise(sparse_signal(rng, 128, k))
            bits = np.packbits(phi.project(x) > 0).tobytes()
            trial = Trial(x, System(phi, basis), PackedSigns(bits, 600, mask=b"\\xfe" * 75))
            for name, algorithm in ALGORITHMS.items():
                trial.solve(name, sparsity=3)
                if algorithm.sparse:
                    trial.solve(name, sparsity=2, known_support=(1, 2), step=1, project_to_sphere=True)
print(before > 0, compiled() - before)
"""


def test_the_cache_drops_the_least_recently_used_matrix_to_keep_its_budget():
    systems = Systems(2_500_000, read_matrix=None)  # room for two

    def get(seed):
        return systems.get("owner", replace(SETTINGS, seed=seed))

    first, second = get(1), get(2)
    assert get(1) is first
    get(3)
    assert get(1) is first
    assert get(2) is not second


def test_of_the_matrices_larger_than_the_budget_only_the_last_is_kept():
    systems = Systems(1000, read_matrix=None)
    first = systems.get("owner", SETTINGS)
    assert systems.get("owner", SETTINGS) is first
    systems.get("owner", replace(SETTINGS, seed=2))
    assert systems.get("owner", SETTINGS) is not first


def test_after_the_warm_up_no_job_waits_for_the_compiler():
    assert run(ONEBIT[0], "-c", _AFTER_WARM_UP, env=clean_environment()).split() == ["True", "0"]
