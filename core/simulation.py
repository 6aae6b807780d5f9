"""Random problems with known answers, as in the paper's experiments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Floats
from core.bases import make_basis
from core.bit_rules.choice import make_rule
from core.bits import PackedSigns, pack
from core.linear_maps import generate
from core.linear_maps.system import System
from core.options import Options
from core.reconstruct import reconstruct
from core.results import Reconstruction
from core.steps import finish
from core.theory import snr_db


def sparse_signal(rng: np.random.Generator, n: int, k: int) -> Floats:
    """K entries at random places, uniform on the unit sphere."""
    x = np.zeros(n)
    x[rng.choice(n, k, replace=False)] = rng.standard_normal(k)
    return x / np.linalg.norm(x)


@dataclass(frozen=True)
class Trial:
    x: Floats
    system: System
    packed: PackedSigns
    folds: int = 0

    def solve(self, algorithm: str = "bayes", **options: Any) -> Reconstruction:
        options.setdefault("folds", self.folds)
        return finish(reconstruct(self.system, self.packed, Options(algorithm, **options)))

    def snr_db(self, algorithm: str = "bayes", **options: Any) -> float:
        return snr_db(self.x, self.solve(algorithm, **options).estimate)


def draw_trial(
    rng: np.random.Generator,
    x: Floats,
    m: int,
    *,
    generator: str = "philox",
    basis: str = "identity",
    flips: float = 0.0,
    noise: float = 0.0,
    folds: int = 0,
) -> Trial:
    """Measure x under a fresh Φ. `noise` is a standard deviation, as a share of the measurements' own."""
    system = System(generate(generator, int(rng.integers(2**32)), m, len(x)), make_basis(basis, len(x)))
    z = system.phi.project(x)
    if noise:
        z = z + noise * np.sqrt(np.mean(z * z)) * rng.standard_normal(m)
    signs = np.where(make_rule(folds, system.phi).take(z / np.linalg.norm(x) if folds else z), 1.0, -1.0)
    signs[rng.choice(m, round(flips * m), replace=False)] *= -1
    return Trial(x, system, PackedSigns(pack(signs), m), folds)
