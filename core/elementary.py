"""exp and log in float32, as plain arithmetic. Unlike libm's, they let a loop vectorise."""

import numpy as np

from core.compiler import inner

f32 = np.float32


@inner
def exp(x: np.float32) -> np.float32:
    """To about 3 parts in a million, for x from −80 to 80, to which it is clipped."""
    x = min(max(x, f32(-80)), f32(80))
    whole = np.floor(x * f32(1.4426950409) + f32(0.5))
    r = x - whole * f32(0.6931471806)
    series = f32(1) + r * (
        f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120))))
    )
    return f32(series * np.int32((np.int32(whole) + 127) << 23).view(np.float32))


@inner
def log(x: np.float32) -> np.float32:
    """For a positive x that is not subnormal."""
    bits = f32(x).view(np.int32)
    power = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # so that what is left lies between √½ and √2
    rest = np.int32(bits - (power << 23)).view(np.float32)
    s = (rest - f32(1)) / (rest + f32(1))
    return f32(f32(power) * f32(0.6931471806) + s * (f32(2) + s * s * (f32(2 / 3) + s * s * f32(0.4087))))
