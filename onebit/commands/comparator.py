"""A bare comparator, as `onebit try` and `onebit simulate` play one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_DITHER_IN_RMS = 1.5
"""Large enough to give the scale, and small enough that most bits say something."""


def comparator_settings(frames: NDArray[Any]) -> dict[str, Any]:
    """For `measure`, with a dither that suits these frames."""
    rms = float(np.median(np.std(frames, axis=1))) or float(np.std(frames)) or 1.0
    return {"generator": "direct", "dither": float(f"{_DITHER_IN_RMS * rms:.2g}")}


def chord(rate: float, length: int) -> NDArray[np.float64]:
    """Three tones, with noise 25 dB below them."""
    times, noise = np.arange(length) / rate, np.random.default_rng(0).standard_normal(length)
    parts = (
        size * np.cos(2 * np.pi * hertz * times) for hertz, size in ((440, 900), (554.37, 600), (659.26, 400))
    )
    return np.asarray(sum(parts) + 45 * noise)
