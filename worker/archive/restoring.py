"""Keeps data that was restored from a backup from changing the archive that it was copied from.

Both list the same files, and each would merge away those that the other still reads. So a backup puts
a mark among its own copy of the files, and names that mark in its copy of Redis.
"""

from worker.archive.location import Location
from worker.errors import UnavailableError
from worker.store.archive.backups import awaited_mark, forget_the_mark
from worker.store.connection import BlockingLink


def claim_the_archive(redis: BlockingLink, location: Location) -> None:
    """The mark is used up, so that a second restore of the same backup cannot claim these files too."""
    if not (mark := awaited_mark(redis.client)):
        return
    try:
        location.open(mark).close()
    except FileNotFoundError:
        raise UnavailableError(
            "This service was restored from a backup, but its archive is not that backup's, and so is only "
            "read. Copy all of the backup's archive folder to ONEBIT_ARCHIVE_URL, which no other service "
            "may use.",
            code="archive_unavailable",
        ) from None
    forget_the_mark(redis.client)
    location.delete(mark)
