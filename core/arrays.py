"""Names for the array types that cross module boundaries."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Variance: TypeAlias = float | Floats
"""One for all entries, or one for each."""
Indices: TypeAlias = NDArray[np.integer[Any]]
Entries: TypeAlias = NDArray[Any]
"""A matrix as it is held in memory: int8 or floating point."""
Signs: TypeAlias = NDArray[np.int8]
"""+1 or −1 for each measurement, and 0 for one that never arrived."""
