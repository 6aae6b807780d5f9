"""The format of what is stored, and every key, spelt once for Python and Lua alike."""

from functools import cache
from typing import Any

from core.frames import MEASUREMENT
from worker.errors import UnavailableError
from worker.store.scripts import bundle

FORMAT = 5
"""The latest that this release reads. A record is marked with the earliest that can say what it holds.

2: folds. 3: packed results, a place on a device's timeline, profiles,
and what `JobSettings.earliest_format` lists. 4: a device with marks and stretches.
5: complex numbers, snapshots, dictionaries and tones.
"""
PREFIX = "onebit:"
KEYS = {
    "work": "work:{id}",  # hash: a job or batch, with frame:I, bits:I, summary:I and arrays:I for frame I
    "list": "list:{owner}:{scope}:{status}",  # zset: ids by age, for a kind or device, and a status or "all"
    "expiry": "expiry",  # zset: ended work, by the time at which it is forgotten
    "once": "once:{digest}",  # text: what an idempotency key stands for
    "refunds": "refunds",  # hash: bytes that idempotency keys take, by the hour when they lapse and the owner
    "waiting": "waiting",  # zset: every task that waits, named ID:FIRST:COUNT, and since when
    "turns": "turns",  # zset: the owners with a task waiting, by solver time used
    "lanes": "lanes:{owner}:{kind}",  # zset: likewise an owner's devices and plain jobs, or its batches
    "used": "used",  # hash: the last score of each member of those two, for when it returns
    "lane": "lane:{owner}:{lane}",  # zset: the tasks in one of those, by age
    "queue": "queue",  # zset: tasks that a release without lanes has queued
    "later": "later:{format}",  # zset: tasks that wait for a worker that reads this format
    "shares": "shares",  # hash: frames queued and bytes held back, for each owner and each device
    "doorbell": "doorbell",  # list: Celery's queue, which holds one message whenever a task waits
    "leases": "leases",  # zset: tasks being solved, and until when
    "holders": "holders",  # hash: the process that holds each
    "workers": "workers",  # zset: until when each counts as alive
    "processes": "processes",  # hash: each worker's pool size
    "usage": "usage",  # hash: bytes stored or held back, by owner
    "counters": "counters",  # hash: the sequence number, the queue's size, and the metrics
    "ended": "ended",  # channel: the id of each work that ends, and the holder of each feed that it joins
    "shelf": "{plural}:{owner}",  # zset: the ids of an owner's things of one kind, by age
    "upload": "upload:{id}",  # hash: the pieces of a thing that is still arriving
    "matrix": "matrix:{owner}:{id}",
    "thresholds": "matrix:{owner}:{id}",
    "dictionary": "matrix:{owner}:{id}",
    "profile": "work:{id}",  # a profile is the work that learned it
    "device": "device:{id}",
    "euis": "euis:{owner}",  # hash: the device that has each dev_eui
    "timeline": "timeline:{device}",  # zset by text: BOOT:SEQUENCE:CHANNEL:JOB:STAMP:VERDICT:LOW:HIGH
    "boots": "boots:{device}",  # hash: each boot's first and last sequence, here and in the archive
    "marks": "marks:{device}",  # zset: NUMBER:BOOT:SEQUENCE:[STAMP,HEARD,N,RATE], yet to be laid out
    "stretches": "stretches:{device}",  # zset: evenly spaced frames, by when they start
    "stretch_heads": "stretch_heads:{device}",  # zset by text: the same, by boot and last sequence
    "anchors": "anchors:{device}",  # zset by text: BOOT:SEQUENCE:STAMP, which formats 2 and 3 had instead
    "gathering": "gathering",  # zset: jobs that lack packets, by when they are queued all the same
    "uplinks": "uplinks:{owner}",  # hash: counts of webhook calls, by their fate and by unknown dev_eui
    "strangers": "strangers:{owner}",  # zset: those dev_euis, by when each was last heard
    "outbox": "outbox:{device}",  # zset: jobs that have gone, but for the archive, which has yet to take them
    "files": "files:{device}",  # hash: what each of its files in the archive holds
    "lost": "lost:{owner}",  # zset by text: files of an owner's devices that are missing or damaged
    "litter": "litter:{device}",  # hash: files to delete, since they are replaced, too old or not yet listed
    "thaws": "thaws:{device}",  # zset: spans of the archive that are to be decoded again, in order
    "archiving": "archiving",  # zset: devices, by when their archive next needs work
    "archivists": "archivists",  # hash: TOKEN:UNTIL of whoever is working on each
    "archive_hold": "archive_hold",  # text: set while a backup needs the files to stand still
    "restored": "restored",  # text: the file that marks a backup's archive, until the restored data finds it
    "archive_trouble": "archive_trouble",  # text: why the last try failed
    "feed": "feed:{holder}",  # zset: an owner's or a device's ended jobs, numbered as they ended
    "endings": "endings",  # hash: how many jobs of each owner have ended, and the number of the latest
}
USABLE = ("matrix", "profile", "thresholds", "dictionary")
"""The owned things that a record may use, and so keep from deletion, by an id in the field of that name."""
FEED_MODULUS = 1 << 21
"""A cursor is a time in seconds, times this, plus a count. It stays exact in a double until 2106."""


def key(name: str, **parts: str) -> str:
    return PREFIX + KEYS[name].format_map(parts)


DOORBELL_QUEUE = key("doorbell")
DOORBELL_TASK = "onebit.drain"
ENDINGS_CHANNEL = key("ended")
SOLVE_BUCKETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)
"""Upper bounds, in seconds, of the histogram of solve times."""


@cache
def script_source(name: str) -> str:
    return bundle(name, {"schema": _for_lua()})


def _for_lua() -> str:
    """A key with parts becomes a function of a table that names them."""
    entries = [f"usable = {{ {', '.join(map(repr, USABLE))} }}", f"doorbell_task = {DOORBELL_TASK!r}"]
    entries += [f"format = {FORMAT}", f"feed_modulus = {FEED_MODULUS}"]
    entries.append(f"measurement = {{ {', '.join(map(repr, MEASUREMENT))} }}")
    for name, pattern in KEYS.items():
        spelt = repr(PREFIX + pattern).replace("{", "' .. parts.").replace("}", " .. '")
        entries.append(
            f"{name} = function(parts) return {spelt} end" if "{" in pattern else f"{name} = {spelt}"
        )
    return f"return {{ {', '.join(entries)} }}"


def matrix_key(owner: str, matrix_id: str) -> str:
    return key("matrix", owner=owner, id=matrix_id)


def is_readable(record: dict[str, Any]) -> bool:
    """A list leaves out what a later release stored, and so still serves the rest."""
    return int(record["format"] or 0) <= FORMAT


def check_format(stored: bytes) -> None:
    if int(stored) > FORMAT:
        raise UnavailableError(
            f"This was stored in format {int(stored)} by a later release. This one reads up to {FORMAT}.",
            code="unknown_format",
        )
