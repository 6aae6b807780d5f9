"""The answers that the client has no type for. The others are declared in `onebit_protocol.answers`."""

from typing import Generic, TypeVar

from pydantic import BaseModel, Field

from onebit_protocol.answers import Batch, Counts, Device, Job, Matrix, Notice, Result, Timing  # noqa: F401
from worker.store.devices.uplinks import Fate

Item = TypeVar("Item")


class Problem(BaseModel):
    type: str
    title: str
    status: int
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="What was found, and what would be right.")
    field: str | None


DeviceWithToken = Device


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_cursor: str | None


class ServiceStatus(BaseModel):
    workers: int
    processes: int
    running_tasks: int
    queued_job_frames: int = Field(description="Frames of jobs and devices that are queued or running.")
    queued_batch_frames: int
    oldest_queued_seconds: float
    stored_bytes: int = Field(description="The caller's own.")
    quota_bytes: int
    warnings: list[Notice] = Field(
        description="What voids the promise of a 202, or keeps frames from Redis or the archive."
    )


class Health(BaseModel):
    status: str


class Life(Health):
    keys_required: bool


class Feed(BaseModel):
    items: list[Job]
    next_cursor: str
    missed: bool = Field(description="Some jobs after the cursor had expired or been deleted.")


class Fleet(BaseModel):
    total: int
    counts: dict[str, int] = Field(
        description="Of all, by state. One that is stale may count as failing too."
    )
    matching: int
    items: list[Device] = Field(description="The first `limit` of those that match.")


class Decoding(BaseModel):
    frames: int = Field(description="How many were queued.")


class Receipt(BaseModel):
    job_id: str = Field(description="Of the frame that the packet is a part of.")


class UplinkReceipt(BaseModel):
    fate: Fate
    detail: str | None = None
    job_id: str | None = None


class Stranger(BaseModel):
    dev_eui: str
    uplinks: int
    last_seen_at: str


class Uplinks(BaseModel):
    counts: dict[str, int] = Field(description="Webhook calls, by their fate.")
    unregistered: list[Stranger] = Field(description="The latest 200 devices that no dev_eui here names.")
