"""The shapes of answers, for the OpenAPI document. `app.rendering` writes them without these models."""

from datetime import datetime
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, Field

from core.results import Diagnostics, Notice
from worker.jobs import Failure, Status

Item = TypeVar("Item")


class Problem(BaseModel):
    type: str
    title: str
    status: int
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="What was found, and what would be right.")
    field: str | None


class Timing(BaseModel):
    queue_ms: float
    matrix_ms: float
    solve_ms: float


class Result(BaseModel):
    algorithm: str
    estimate: list[float] = Field([], description="n numbers of unit norm, in the signal's own domain.")
    signal: list[float] = Field([], description="offset + norm × estimate. Only when norm was sent.")
    support: list[int] = Field([], description="Ascending indices in the basis.")
    coefficients: list[float] = Field([], description="The estimate's coefficients at those indices.")
    diagnostics: Diagnostics
    warnings: list[Notice]
    timing: Timing


class _Work(BaseModel):
    id: str
    status: Status
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description="Set once the work has ended.")
    attempts: int
    progress: float
    settings: dict[str, Any] = Field(description="With every default filled in, and the seed as a string.")


class Job(_Work):
    device_id: str | None
    label: str | None
    captured_at: str | None
    error: Failure | None
    result: Result | None


class Counts(BaseModel):
    total: int
    succeeded: int
    failed: int


class Batch(_Work):
    counts: Counts
    metadata: dict[str, Any] | None


class Matrix(BaseModel):
    id: str
    m: int
    n: int
    created_at: datetime


class Device(BaseModel):
    id: str
    name: str
    settings: dict[str, Any]
    created_at: datetime
    last_seen_at: datetime | None
    revoked: bool


class DeviceWithToken(Device):
    token: str = Field(description="Shown only this once.")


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


class Health(BaseModel):
    status: str


class Life(Health):
    keys_required: bool
