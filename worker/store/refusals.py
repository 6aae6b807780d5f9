"""The errors behind the words with which a script declines to store something."""

from core.errors import InvalidInputError, OneBitError, TooLargeError
from worker.errors import ConflictError, OverLimitError, UnavailableError
from worker.settings import Settings


def refusal(word: bytes, settings: Settings) -> OneBitError:
    quota = settings.quota_bytes.human_readable()
    return {
        b"queue_full": UnavailableError(
            f"The queue holds its limit of {settings.max_queued_frames} frames. Try again.",
            code="queue_full",
            retry_after=5,
        ),
        b"storage_full": UnavailableError(
            "Redis has only enough memory left to finish accepted work. Try again.",
            code="storage_full",
            retry_after=10,
        ),
        b"over_quota": OverLimitError(
            f"This would pass the key's quota of {quota}. Delete results or matrices, or let results expire.",
            code="quota_exceeded",
            retry_after=60,
        ),
        b"never_fits": TooLargeError(f"With its results, this alone would pass the key's quota of {quota}."),
        b"no_matrix": InvalidInputError("matrix_id names a matrix that has been deleted", field="matrix_id"),
        b"key_reused": ConflictError(
            "Idempotency-Key was already used with other settings or frames. Use a new key for new work.",
            field="Idempotency-Key",
            code="idempotency_conflict",
        ),
    }[word]
