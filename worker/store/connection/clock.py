"""Redis's clock, as near as this process knows it. Hosts may disagree, and the store goes by this one."""

import time

_lead = 0.0


def now() -> float:
    return time.time() + _lead


def set_from(seconds: float) -> None:
    """It errs early by the answer's journey, so nothing seems to expire too soon."""
    global _lead
    _lead = seconds - time.time()
