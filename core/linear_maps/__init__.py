"""The linear map Φ, and the generators that make one from a seed.

The table names each builder without importing it, so that the API can read it without loading Numba.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Literal

from core.linear_maps.operator import Operator
from onebit_protocol.phi import Phi


@dataclass(frozen=True)
class Generator:
    builder: str
    holds: Literal["int8", "float", "nothing"]
    """What a worker keeps in memory for each entry of Φ."""
    seed_bits: int = 64
    is_random: bool = True
    """Otherwise it needs no seed, and has m = n."""


GENERATORS = {
    "philox": Generator("core.linear_maps.philox:build", "int8"),
    "hadamard": Generator("core.linear_maps.hadamard:Hadamard", "nothing"),
    "numpy": Generator("core.linear_maps.gaussian:build_default", "float"),
    "numpy-legacy": Generator("core.linear_maps.gaussian:build_legacy", "float", seed_bits=32),
}
"""Those that make a random matrix of any size."""
EVERY_GENERATOR = GENERATORS | {
    "direct": Generator("core.linear_maps.direct:Direct", "nothing", is_random=False)
}


def make_operator(phi: Phi) -> Operator:
    operator: Operator = resolve_name(EVERY_GENERATOR[phi.generator or ""].builder)(**phi.parameters)
    return operator


def generate(generator: str, seed: int, m: int, n: int) -> Operator:
    return make_operator(Phi(m, n, seed, generator))
