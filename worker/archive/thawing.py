"""Decodes archived frames again, a few at a time, so that Redis never holds much of the archive."""

import orjson

from core.bits import packed_size
from worker.archive.catalogue import next_piece
from worker.archive.reading import Reader
from worker.archive.rows import Row
from worker.store.archive.archiving import DeviceLease
from worker.store.devices.timeline import Span
from worker.store.queue.records import chunk_size

_COLUMNS = ("job_id", "received_at", "left_at", "stamp", "decoded_by", "verdict", "settings", "frame", "bits")
_MOST_SAMPLES, _MOST_FRAMES = 1 << 20, 1024


def thaw(lease: DeviceLease, reader: Reader) -> None:
    if not (lease.settings and (asked := lease.next_thaw())):
        return
    settings, (boot, first, last, channels, since) = lease.settings, orjson.loads(asked)
    rows, rest = [], None
    if piece := next_piece(lease.catalogue, Span(boot, first, last)):
        count = max(min(_MOST_SAMPLES // max(settings.n, settings.m // 8), _MOST_FRAMES) // len(channels), 1)
        piece = piece._replace(last=min(piece.last, piece.first + count - 1))
        rows = [row for row in reader.read(lease.catalogue, piece, _COLUMNS) if row["channel"] in channels]
        rest = (
            orjson.dumps([boot, piece.last + 1, last, channels, since]).decode()
            if piece.last < last
            else None
        )
    parts = [
        part
        for row in rows
        if row["decoded_by"] <= since
        and packed_size(orjson.loads(row["settings"])["m"]) == packed_size(settings.m)
        for part in (_with_its_past(row), row["bits"])
    ]
    batch = {
        "format": max(3, settings.earliest_format),
        "owner": lease.owner,
        "device": lease.device_id,
        "settings": lease.stored_settings,
        "thawed": 1,
    }
    batch |= {**settings.uses, **({} if settings.is_light else {"slow": 1})}
    sizes = {"bytes": sum(map(len, parts)), "chunk": chunk_size(settings, len(parts) // 2), "seen": len(rows)}
    lease.run("thaw", *parts, batch=batch, span=asked.decode(), rest=rest, **sizes)


def _with_its_past(row: Row) -> bytes:
    """The frame's fields, and what `again.lua` needs to put it back."""
    place = {
        "boot": row["run"],
        "sequence": row["position"],
        "channel": row["channel"],
        "stamp": row["stamp"],
    }
    past = {
        "id": row["job_id"],
        "created": row["received_at"],
        "left_at": row["left_at"],
    } | {name: row[name] for name in ("frame", "settings", "verdict")}
    return orjson.dumps(orjson.loads(row["frame"]) | {"archived": past | {"place": place}})
