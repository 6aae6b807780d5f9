"""How much one request may ask for."""

from typing import NamedTuple


class RequestLimits(NamedTuple):
    """A service takes these from its environment, and `onebit.decode` from the machine's memory."""

    max_n: int
    max_m: int
    max_philox_entries: int
    max_float_entries: int
    default_ttl_seconds: int
    max_ttl_seconds: int
