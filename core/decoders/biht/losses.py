"""One-sided losses R(u) of the agreement u = y·(Ax) between a measurement and its sign.

    ℓ1      [−u]₊
    ℓ2      [−u]₊² / 2
    hinge   [κ − u]₊, which is ℓ1 moved by the margin κ
    hybrid  −u from −½ to 0, and u² + ¼ below

The paper prints the ℓ2 update with [u]₊, which is not the gradient of its objective; this one is.
"""

from core.compiler import kernel

L1, L2, HYBRID = range(3)


@kernel
def pull(loss: int, agreement: float) -> float:
    """−R′(u), for a measurement that falls short of the margin. The others have none."""
    if loss == L2:
        return -agreement
    if loss == HYBRID and agreement < -0.5:
        return -2 * agreement
    return 1.0
