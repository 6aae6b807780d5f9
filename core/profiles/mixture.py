"""A profile: a mixture of Gaussians on short patches, at the signal's own scale (Zoran and Weiss, 2011)."""

import io
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError

WIDTH, MOST_COMPONENTS = 64, 32
FORMAT_NAME = "onebit_profile"


@dataclass(frozen=True, eq=False)
class Mixture:
    """Means and variances are in units of `rms`, the usual size of a sample."""

    weights: Floats
    means: Floats
    axes: Floats
    """For each component, its principal axes as rows, the strongest first."""
    variances: Floats
    rms: float

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = vars(self) | {FORMAT_NAME: 1}
        np.savez(file := io.BytesIO(), **arrays)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        try:
            with np.load(io.BytesIO(content)) as file, np.errstate(all="raise", under="ignore"):
                if (version := int(file[FORMAT_NAME])) != 1:
                    raise InvalidInputError(
                        f"the profile has format {version}, and this release reads only 1"
                    )
                names = "weights", "means", "axes", "variances"
                arrays = {name: file[name].astype(np.float32, "C", "same_kind") for name in names}
                mixture = cls(**arrays, rms=float(file["rms"]))
                mixture._check()
        except InvalidInputError:
            raise
        except Exception:  # NumPy and zipfile have no one error for a damaged file
            raise InvalidInputError("the profile is damaged; download it again") from None
        return mixture

    def _check(self) -> None:
        count = len(self.weights)
        shapes = self.weights.shape, self.means.shape, self.axes.shape, self.variances.shape
        if (
            shapes != ((count,), (count, WIDTH), (count, WIDTH, WIDTH), (count, WIDTH))
            or not 0 < count <= MOST_COMPONENTS
        ):
            raise ValueError
        in_range = 0 < self.weights.min() <= self.weights.max() <= 1 and 0 < self.rms < 1e300
        is_tame = np.abs(self.means).max() < 1e6 and 0 < self.variances.min() <= self.variances.max() < 1e12
        if not (in_range and is_tame and np.allclose(self.axes @ self.axes.mT, np.eye(WIDTH), atol=1e-3)):
            raise ValueError


def shares_of(log_densities: Floats) -> Floats:
    shares = np.exp(np.maximum(log_densities - log_densities.max(axis=0), -40))
    return np.asarray(shares / shares.sum(axis=0))
