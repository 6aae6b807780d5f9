"""Under ONEBIT_REDIS_REPLICAS, a change counts as made only once that many replicas have it too."""

from typing import Any

from worker.errors import UnavailableError
from worker.settings import Settings
from worker.store.schema import key

_CONFIRMED = frozenset(
    {
        "submit",
        "retry",
        "cancel",
        "add_owned",
        "change_owned",
        "delete_owned",
        "ask_to_thaw",
        "archive_announce",
        "archive_litter",
    }
)
"""A worker's result is not among them: if it is lost, the frame is solved again."""
_WAIT_MS, _BYTES_A_MILLISECOND = 1000, 1000


def needed_for(script: str, settings: Settings) -> int:
    return settings.redis_replicas if script in _CONFIRMED else 0


def then_wait(pipeline: Any, needed: int, size: int = 0) -> Any:
    """On the script's own connection, and so on the same primary.

    WAIT covers only what that connection has written. A repeat writes nothing, yet must be as safe.
    """
    return pipeline.hincrby(key("counters"), "confirmations", 1).wait(
        needed, _WAIT_MS + size // _BYTES_A_MILLISECOND
    )


def checked(replies: list[Any], needed: int) -> Any:
    """The script's own reply."""
    own, _, reached = replies
    for reply in (own, reached):
        if isinstance(reply, Exception):
            raise reply
    if reached < needed:
        raise UnavailableError(
            f"Only {reached} of the {needed} replicas of Redis that must have this do. Try again.",
            code="replicas_unavailable",
        )
    return own
