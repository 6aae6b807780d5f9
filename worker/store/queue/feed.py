"""Jobs in the order in which they ended, for a reader that keeps a cursor."""

from typing import NamedTuple

from worker.jobs import Caller
from worker.store.connection import Link
from worker.store.queue.records import Records, Snapshot
from worker.store.schema import FEED_MODULUS

_SAMPLES_A_PAGE = 1 << 17


class FeedPage(NamedTuple):
    jobs: list[tuple[int, Snapshot]]
    """Each with the cursor that follows it."""
    cursor: int
    missed: bool


async def read_feed(
    link: Link, records: Records, caller: Caller, cursor: int | None, limit: int, arrays: bool
) -> FeedPage:
    """A cursor past the end comes from before a restore, so the feed starts again."""
    whose = {"owner": caller.owner, "device": caller.device_id}
    latest, pairs = await link.run("read_feed", **whose, cursor=cursor or 0, limit=limit)
    numbers, ids = [int(number) for number in pairs[1::2]], [each.decode() for each in pairs[::2]]
    end = numbers[-1] if len(ids) == limit else latest
    jobs: list[Snapshot | None] = []
    samples = 0
    while ids[len(jobs) :] and samples < _SAMPLES_A_PAGE:
        group = await records.jobs(caller, ids[len(jobs) :][:32], arrays=False)
        for job in group:
            if samples < _SAMPLES_A_PAGE:
                jobs.append(job)
                samples += (
                    (job.work.settings.n if arrays else len(job.work.settings.options.known_support or ()))
                    if job
                    else 0
                )
    if len(jobs) < len(ids):
        end = numbers[len(jobs) - 1]
    if arrays:
        jobs = await records.jobs(caller, ids[: len(jobs)], arrays=True)
    found = [
        (number, job) for number, job in zip(numbers, jobs, strict=False) if job and job.work.status.ended
    ]
    has_missed = cursor is not None and (cursor > latest or len(found) != (end - cursor) % FEED_MODULUS)
    return FeedPage(found, end, has_missed)
