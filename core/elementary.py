"""Elementary functions in float32, as plain arithmetic. Unlike libm's, they let a loop vectorise."""

import numpy as np

from core.compiler import elementwise

f32 = np.float32
CERTAIN = 5.5
"""Standard deviations past which Φ(t) is 0 or 1, next to the least flip rate."""


@elementwise
def exp(x: np.float32) -> np.float32:
    """To about 3 parts in a million, for x from −80 to 80, to which it is clipped."""
    x = min(max(x, f32(-80)), f32(80))
    whole = np.floor(x * f32(1.4426950409) + f32(0.5))
    r = x - whole * f32(0.6931471806)
    series = f32(1) + r * (
        f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120))))
    )
    return f32(series * np.int32((np.int32(whole) + 127) << 23).view(np.float32))


@elementwise
def log(x: np.float32) -> np.float32:
    """For a positive x that is not subnormal."""
    bits = f32(x).view(np.int32)
    power = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # so that what is left lies between √½ and √2
    rest = np.int32(bits - (power << 23)).view(np.float32)
    s = (rest - f32(1)) / (rest + f32(1))
    return f32(f32(power) * f32(0.6931471806) + s * (f32(2) + s * s * (f32(2 / 3) + s * s * f32(0.4087))))


@elementwise
def cos_and_sin(x: np.float32) -> tuple[np.float32, np.float32]:
    """To 3 parts in 100,000, for |x| ≤ π/2, by their Taylor series."""
    one, s = f32(1), x * x
    cos = one - s * (f32(1 / 2) - s * (f32(1 / 24) - s * (f32(1 / 720) - s * f32(1 / 40320))))
    sin = one - s * (f32(1 / 6) - s * (f32(1 / 120) - s * (f32(1 / 5040) - s * f32(1 / 362880))))
    return cos, x * sin


@elementwise
def normal_tail(t: np.float32) -> tuple[np.float32, np.float32]:
    """1 − Φ(t) and φ(t), for t ≥ 0, by formula 26.2.17 of Abramowitz and Stegun."""
    density = f32(0.39894228) * exp(f32(-0.5) * t * t) if t < f32(CERTAIN) else f32(0)
    u = f32(1) / (f32(1) + f32(0.2316419) * t)
    series = f32(1.781477937) + u * (f32(-1.821255978) + u * f32(1.330274429))
    return density * u * (f32(0.31938153) + u * (f32(-0.356563782) + u * series)), density
