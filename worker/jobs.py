"""What a job is. A batch is the same thing with many frames, and both are called work."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from core.frames import LATER_SETTINGS as LATER_SETTINGS
from core.frames import Failure as Failure
from core.frames import FrameHeader
from core.frames import JobSettings as JobSettings
from core.frames import Upload as Upload
from onebit_protocol.answers import Status as Status


class Kind(StrEnum):
    JOB = "job"
    BATCH = "batch"
    PROFILE = "profile"
    """Work of one frame, whose bits are what to learn from and whose outcome is the profile."""


@dataclass(frozen=True)
class Caller:
    """Whose request this is: an API key's, or that of one device registered under the key."""

    owner: str
    device_id: str | None = None


@dataclass(frozen=True)
class Work:
    """The record of a job or batch. Times are milliseconds since 1970, by Redis's clock."""

    id: str
    kind: Kind
    caller: Caller
    status: Status
    settings: JobSettings
    total: int
    created: int
    started: int | None = None
    finished: int | None = None
    expires: int | None = None
    attempts: int = 0
    progress: float = 0.0
    succeeded: int = 0
    failed: int = 0
    metadata: dict[str, Any] | None = None
    unreliable: int = 0


Frame = FrameHeader  # as 0.2.0 named it
