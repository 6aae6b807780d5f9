"""The errors behind the words with which a script declines to store something."""

from core.errors import InvalidInputError, ProblemError, TooLargeError
from worker.errors import ConflictError, NotFoundError, OverLimitError, PlaceChangedError, UnavailableError
from worker.settings import Settings
from worker.store.connection.outages import storage_full

DEVICE_SHARES = 8


def refusal(word: bytes, settings: Settings) -> ProblemError:
    quota = settings.quota_bytes.human_readable()
    return {
        b"queue_full": UnavailableError(
            f"This key's queue holds its limit of {settings.max_queued_frames} frames. Try again.",
            code="queue_full",
            retry_after=5,
        ),
        b"device_queue_full": UnavailableError(
            f"This device's queue holds its limit of {settings.max_device_queued_frames} frames. Try again.",
            code="queue_full",
            retry_after=5,
        ),
        b"storage_full": storage_full(),
        b"over_quota": OverLimitError(
            f"This would pass the key's quota of {quota}. Delete results or matrices, or let results expire.",
            code="quota_exceeded",
            retry_after=10,
        ),
        b"device_over_quota": OverLimitError(
            f"The results of this device's queued frames would pass its share, 1/{DEVICE_SHARES} of the "
            f"key's quota of {quota}. Try again when some have been solved, and check that its n is right.",
            code="quota_exceeded",
            retry_after=5,
        ),
        b"never_fits_redis": TooLargeError(
            "With its results, this alone would not fit in Redis's maxmemory. Send less, or raise that."
        ),
        b"slot_taken": ConflictError(
            "Another frame already has this boot, sequence and channel. Draw a new boot at each start.",
            field="sequence",
            code="sequence_conflict",
        ),
        b"place_changed": PlaceChangedError("The device's frames have changed meanwhile. Try again."),
        b"packet_conflict": ConflictError(
            "The packet contradicts others of its sequence and channel, in its header or its bytes.",
            field="packet",
            code="packet_conflict",
        ),
        b"packet_too_late": ConflictError(
            "The packet's frame has already gone to the archive.", field="packet", code="packet_conflict"
        ),
        b"eui_taken": ConflictError("Another of this key's devices has this dev_eui.", field="dev_eui"),
        b"changed": ConflictError("The device was changed by another request meanwhile. Try again."),
        b"no_device": NotFoundError("The device has been deleted."),
        b"never_fits": TooLargeError(f"With its results, this alone would pass the key's quota of {quota}."),
        b"no_matrix": InvalidInputError("matrix_id names a matrix that has been deleted", field="matrix_id"),
        b"no_thresholds": InvalidInputError(
            "thresholds_id names a matrix that has been deleted", field="thresholds_id"
        ),
        b"no_dictionary": InvalidInputError(
            "dictionary_id names a matrix that has been deleted", field="dictionary_id"
        ),
        b"no_profile": InvalidInputError(
            "profile_id names a profile that has been deleted", field="profile_id"
        ),
        b"profile_in_use": ConflictError(
            "A device, or work that has not ended, uses this profile.", code="profile_in_use"
        ),
        b"key_reused": ConflictError(
            "Idempotency-Key was already used with other settings or frames. Use a new key for new work.",
            field="Idempotency-Key",
            code="idempotency_conflict",
        ),
    }[word]
