"""Names and scripts that both sides of the store share."""

from functools import cache
from importlib.resources import files

from core.errors import OneBitError

FORMAT = 1
"""Written into every stored job, batch, matrix and device."""
PREFIX = "onebit:"
DOORBELL_QUEUE = PREFIX + "doorbell"
DOORBELL_TASK = "onebit.drain"
ENDINGS_CHANNEL = PREFIX + "ended"
SOLVE_BUCKETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)
"""Upper bounds, in seconds, of the histogram of solve times."""


@cache
def script_source(name: str) -> str:
    """A script may write past `maxmemory`, so that accepted work can finish. New work checks for room."""
    folder = files("worker.store") / "lua"
    common, body = ((folder / f"{part}.lua").read_text("utf-8") for part in ("common", name))
    return f"#!lua flags=allow-oom\n{common}\n{body}"


def matrix_key(owner: str, matrix_id: str) -> str:
    return f"{PREFIX}matrix:{owner}:{matrix_id}"


def check_format(stored: bytes) -> None:
    if int(stored) > FORMAT:
        raise OneBitError(
            f"this was stored in format {int(stored)} by a later release; this one reads up to {FORMAT}",
            code="unknown_format",
        )
