"""A frame as a row of Parquet: some columns for people, and all that its job stored, for the service."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from core.frames import FrameHeader, JobSettings
from worker.archive.catalogue import File
from worker.outcomes import Outcome

Row: TypeAlias = dict[str, Any]

STORED = {
    "settings": "settings",
    "frame:0": "frame",
    "bits:0": "bits",
    "summary:0": "summary",
    "arrays:0": "arrays",
}
"""The column for each of these fields of a job."""
JOB_FIELDS = (*STORED, "created", "left_at", "decoded_by")
PLACE = ("run", "position", "channel")
_MOMENT = pa.timestamp("ms", "UTC")
_SCHEMA = pa.schema(
    {
        "run": pa.string(),
        "position": pa.int64(),
        "channel": pa.int8(),
        "job_id": pa.string(),
        "received_at": _MOMENT,
        "captured_at": pa.string(),
        "boot": pa.string(),
        "sequence": pa.int64(),
        "label": pa.string(),
        "offset": pa.float64(),
        "norm": pa.float64(),
        "folds": pa.int8(),
        "verdict": pa.string(),
        "estimated_snr_db": pa.float64(),
        "low": pa.float64(),
        "high": pa.float64(),
        "waveform": pa.list_(pa.float32()),
        "bits": pa.binary(),
        "settings": pa.string(),
        "frame": pa.string(),
        "summary": pa.string(),
        "arrays": pa.binary(),
        "stamp": pa.string(),
        "left_at": _MOMENT,
        "decoded_by": pa.int64(),
    },
    {"onebit_format": "1"},
)
_SAMPLES_A_GROUP, _MOST_ROWS_A_GROUP = 1 << 18, 1024


def row_of(entry: str, job: dict[str, bytes | None]) -> Row:
    """`entry` is its line on the timeline."""
    run, position, channel, job_id, stamp, verdict, low, high = entry.split(":")
    row: Row = {column: job[field] for field, column in STORED.items()}
    frame, settings = FrameHeader.load(row["frame"]), JobSettings.load(row["settings"])
    row |= {
        name: getattr(frame, name) for name in ("captured_at", "boot", "sequence", "label", "offset", "norm")
    }
    row |= {"run": run, "position": int(position), "channel": int(channel), "job_id": job_id, "stamp": stamp}
    row |= {"verdict": verdict, "folds": settings.for_frame(frame).options.folds}
    row |= {"low": float(low), "high": float(high)} if low else {}
    row |= {name: int(job[name] or 0) for name in ("left_at", "decoded_by")}
    if row["arrays"]:
        outcome = Outcome(row["summary"], row["arrays"])
        with np.errstate(over="ignore"):
            row["waveform"] = outcome.read_samples(settings, frame).astype(np.float32)
        row["estimated_snr_db"] = outcome.read_summary()["diagnostics"]["estimated_snr_db"]
    return row | {"received_at": int(job["created"] or 0)}


def joined(older: Sequence[Any], rows: list[Row]) -> Any:
    """One table, in order. Of a frame that comes twice, as one job or as a repeat, the last stays."""
    table = pa.concat_tables([*older, pa.Table.from_pylist(rows, _SCHEMA)], promote_options="default")
    places = list(zip(*(table[name].to_pylist() for name in PLACE), strict=True))
    seen: set[tuple[Any, ...]] = set()
    kept = []
    for at in reversed(range(len(table))):
        job_id, frame, bits = (table[name][at].as_py() for name in ("job_id", "frame", "bits"))
        marks = {(places[at], job_id), (places[at], frame, bits)}
        kept += [at] if seen.isdisjoint(marks) else []
        seen |= marks
    return table.take(sorted(kept, key=lambda at: (places[at], at)))


def to_parquet(table: Any, n: int, now: int) -> tuple[bytes, File]:
    """Small groups of rows let a reader fetch a minute without the rest."""
    pq.write_table(
        table,
        sink := pa.BufferOutputStream(),
        row_group_size=min(max(_SAMPLES_A_GROUP // n, 1), _MOST_ROWS_A_GROUP),
        compression="zstd",
        use_dictionary=["run", "verdict", "settings", "boot"],
        write_statistics=["run", "position", "received_at"],
        write_page_checksum=True,
    )
    spans: dict[str, list[int]] = {}
    for run, position in zip(table["run"].to_pylist(), table["position"].to_pylist(), strict=True):
        spans.setdefault(run, [position, position])[1] = position
    content, left_at = sink.getvalue().to_pybytes(), max(table["left_at"].cast(pa.int64()).to_pylist())
    unreliable = table["verdict"].to_pylist().count("unreliable")
    return content, File(len(table), unreliable, len(content), left_at, now, spans)
