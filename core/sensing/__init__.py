"""The generators that turn a seed into Φ.

The table names each builder without importing it, so that the API can read it without loading Numba.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Literal

from core.sensing.operator import Operator


@dataclass(frozen=True)
class Generator:
    builder: str
    holds: Literal["int8", "float", "nothing"]
    """What a worker keeps in memory for each entry of Φ."""
    seed_bits: int = 64


GENERATORS = {
    "philox": Generator("core.sensing.philox:build", "int8"),
    "hadamard": Generator("core.sensing.hadamard:Hadamard", "nothing"),
    "numpy": Generator("core.sensing.gaussian:build_default", "float"),
    "numpy-legacy": Generator("core.sensing.gaussian:build_legacy", "float", seed_bits=32),
}


def generate(generator: str, seed: int, m: int, n: int) -> Operator:
    operator: Operator = resolve_name(GENERATORS[generator].builder)(seed, m, n)
    return operator
