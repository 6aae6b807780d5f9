"""A user's own operator, such as SciPy's or PyLops'. It is only ever applied, and never formed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError
from core.linear_maps.inspection import count_levels, flaws_of_entries, is_spiky
from core.linear_maps.operator import Operator
from onebit_protocol.stacking import as_reals

_PROBED_NUMBERS, _MOST_PROBES = 4096, 16
"""Enough to give the mean square of its entries to a few percent."""
_PROBED_ROWS = 4
_ADJOINT_TOLERANCE = 0.02
"""Far above float32's rounding, and the error of a gridded transform. A missing conjugate gives about 1."""


class Implicit(Operator):
    is_implicit = is_own = True

    def __init__(self, given: Any, is_complex: bool) -> None:
        """`given` has `shape`, `matvec` and `rmatvec`. A real one takes each part of a complex signal."""
        self._given, self.is_complex_linear, self.nbytes = given, is_complex, 0
        self._takes_complex = is_complex_operator(given)
        self.m, self.n = (int(side) * (1 + is_complex) for side in given.shape)
        count = min(1 + _PROBED_NUMBERS // min(self.m, self.n), _MOST_PROBES)
        probes = np.sign(np.random.RandomState(0).randn(count, self.n))
        images = np.stack([self.project(probe) for probe in probes])
        if not (images.any() and np.isfinite(images).all()):
            raise InvalidInputError("matrix.matvec gives only zeros, or NaN or Infinity", field="matrix")
        self.scale = float(np.sqrt(self.n / np.mean(images**2)))
        # The dot test: ⟨Ax, Ax⟩ = ⟨x, AᴴAx⟩.
        try:
            ratio = probes[0] @ self._apply(given.rmatvec, images[0], self.n) / (images[0] @ images[0])
        except NotImplementedError:
            raise InvalidInputError("matrix has no rmatvec, which must give Aᴴv", field="matrix") from None
        if not abs(ratio - 1) < _ADJOINT_TOLERANCE:
            raise InvalidInputError(
                f"matrix.rmatvec is not the adjoint of matvec: ⟨x, AᴴAx⟩ is {ratio:.3g} times ‖Ax‖²",
                field="matrix",
            )
        places = np.linspace(0, self.m - 1, _PROBED_ROWS).astype(int)
        rows = np.stack([self.adjoint(np.eye(1, self.m, place)[0]) for place in places])
        self.keeps_parts_apart = is_complex and not self._takes_complex
        if self.keeps_parts_apart:  # every other entry is the zero of the other part
            rows = rows[:, ::2] + rows[:, 1::2]
        self.notices = tuple(flaws_of_entries(rows, count_levels(rows.round(4))))
        self.hides_errors = is_spiky(rows)

    def forward(self, x: Floats) -> Floats:
        return (self.project(x) * self.scale).astype(np.float32)

    def adjoint(self, weights: Floats) -> Floats:
        return (self._apply(self._given.rmatvec, weights, self.n) * self.scale).astype(np.float32)

    def project(self, x: Floats) -> Floats:
        return self._apply(self._given.matvec, x, self.m)

    def _apply(self, product: Callable[[Any], Any], reals: Floats, length: int) -> Floats:
        vector = np.array(reals, float)  # a copy, in case the user's code writes to it
        if self._takes_complex:
            image = as_reals(np.asarray(product(vector.view(complex)), complex).ravel())
        else:
            parts = vector.reshape(-1, 1 + self.is_complex_linear).T
            image = np.column_stack([np.ravel(product(part.copy())).real for part in parts]).ravel()
        if len(image) != length:
            raise InvalidInputError(
                f"matrix has shape {self._given.shape}, but a product with it has "
                f"{len(image) // (1 + self.is_complex_linear)} entries",
                field="matrix",
            )
        return image.astype(float, copy=False)


def is_complex_operator(given: Any) -> bool:
    """By what it gives, since one that was written by hand may have no `dtype`, or a careless one."""
    if not (hasattr(given, "rmatvec") and len(getattr(given, "shape", ())) == 2):
        raise InvalidInputError(
            "matrix has matvec, but an operator needs shape and rmatvec too", field="matrix"
        )
    return np.iscomplexobj(given.matvec(np.ones(given.shape[1], getattr(given, "dtype", None))))
