"""The queries that the routes take, and the bodies that only the service has."""

from importlib import import_module
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, field_validator

from core.files.text.cells import DecimalMark
from core.planner import Plan, plan
from core.requests.fields import (
    Id,
    Label,
    Moment,
    Seed,
    Strict,
)
from core.requests.frames import EXAMPLE_SETTINGS as EXAMPLE_SETTINGS
from core.requests.frames import BatchRequest as BatchRequest
from core.requests.frames import FrameDetails as FrameDetails
from core.requests.frames import FrameRequest as FrameRequest
from core.requests.frames import JobRequest as JobRequest
from core.requests.settings import AlgorithmName
from onebit_protocol.folds import MOST_FOLDS
from onebit_protocol.phi import Generator
from worker.jobs import Status

View: TypeAlias = Literal["full", "sparse", "summary"]
MOST_WAIT_SECONDS = 60


class WaitQuery(Strict):
    wait: Annotated[float, Field(ge=0)] | None = Field(
        None, description=f"Seconds to hold the request for the work to end, capped at {MOST_WAIT_SECONDS}."
    )


class JobQuery(WaitQuery):
    view: View = Field(
        "full", description="sparse leaves out estimate and signal; summary leaves out every array."
    )


class DeviceFrameQuery(JobQuery, FrameDetails):
    seed: Seed | None = Field(None, description="Replaces the device's seed for this frame.")
    generator: Generator | None = Field(None, description="Replaces the device's generator for this frame.")

    @field_validator("norm", "offset", "mask", mode="before")
    @classmethod
    def _restore_plus_signs(cls, text: object) -> object:
        """Firmware does not escape the + of 1e+06 or of base64, and in a query that arrives as a space."""
        return text.replace(" ", "+") if isinstance(text, str) else text


class ResultsQuery(Strict):
    view: View = "full"
    format: Literal["jsonl", "npy"] = "jsonl"
    field: Literal["estimate", "signal"] = Field(
        "estimate", description="What the rows of the npy array are."
    )


class PageQuery(Strict):
    limit: int = Field(50, ge=1, le=500)
    cursor: int | None = Field(None, ge=0, le=2**53, description="The next_cursor of the page before.")


class WorkPageQuery(PageQuery):
    status: Status | None = None


class JobPageQuery(WorkPageQuery):
    device_id: Id | None = None
    reliable: bool | None = None
    start: Moment | None = Field(None, alias="from", description="Only those that arrived at or after this.")
    to: Moment | None = None


class MatrixQuery(Strict):
    variable: Label | None = Field(
        None, description="Which variable of a .mat file, if it holds several matrices."
    )
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark of a CSV file, if it is in doubt."
    )


class ProfileQuery(MatrixQuery, WaitQuery):
    name: Label | None = Field(None, description="What to call it.")
    variable: Label | None = Field(
        None, description="Which column, channel or variable, if there are several."
    )


class ProfileRequest(Strict):
    batch_id: Id | None = None
    device_id: Id | None = None


class PlanQuery(Strict):
    n: int = Field(ge=1, le=2**32, examples=[1000])
    sparsity: int = Field(ge=1, le=2**32, examples=[10])
    snr_db: float = Field(ge=0, le=120, examples=[30])
    algorithm: AlgorithmName = Field("biht", description="With folds, the default is bayes.")
    flip_rate: float = Field(0.0, ge=0, lt=0.5)
    folds: Annotated[int, Field(ge=0, le=MOST_FOLDS)] | Literal["auto"] = Field(
        0, description="With auto, the plan has whichever number needs the fewest bits."
    )

    def answer(self) -> Plan:
        algorithm = "bayes" if self.folds and "algorithm" not in self.model_fields_set else self.algorithm
        return plan(self.n, self.sparsity, self.snr_db, algorithm, self.flip_rate, self.folds)


def __getattr__(name: str) -> Any:
    if name != "DeviceRequest":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("app.schemas.devices").DeviceRequest
