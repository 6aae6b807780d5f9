"""The bodies and queries that the routes take."""

from importlib import import_module
from typing import Annotated, Any, Literal, TypeAlias

import orjson
from pydantic import AfterValidator, ConfigDict, Field, SkipValidation, field_validator

from app.schemas.explain import validate
from app.schemas.fields import (
    ONE_OR_MANY,
    Channel,
    Id,
    Label,
    Moment,
    Seed,
    Strict,
    decode_base64,
    model_of,
)
from app.schemas.settings import AlgorithmName, SettingsRequest, check_folded_rule, check_folds, check_seed
from core.bits import PackedSigns, packed_size
from core.errors import InvalidInputError, OneBitError
from core.files.text.cells import DecimalMark
from core.planner import Plan, plan
from onebit_protocol import known_to
from onebit_protocol.folds import MOST_FOLDS
from onebit_protocol.frames import FrameFields
from worker.jobs import Failure, Frame, JobSettings, Status, Upload

View: TypeAlias = Literal["full", "sparse", "summary"]
MOST_WAIT_SECONDS = 60
_MOST_METADATA_BYTES = 1 << 16

# Sixteen samples, of which number 3 is 2 and number 11 is −1.
EXAMPLE_SETTINGS: dict[str, Any] = {"m": 128, "n": 16, "seed": 42, "sparsity": 2}
_EXAMPLE_FRAME: dict[str, Any] = {"signs": "szLhezIE/lvS4bXB8eRHmA==", "norm": 2.236}


class FrameDetails(model_of(FrameFields, captured_at=Moment, channel=Channel)):  # type: ignore[misc]
    def upload(self, signs: bytes, settings: JobSettings, seed: int | None = None) -> Upload:
        given = known_to(FrameFields, vars(self))
        mask = None if (text := given.pop("mask")) is None else decode_base64(text, "mask")
        size = packed_size(settings.m)
        for field, packed in (("signs", signs), ("mask", mask)):
            if packed is not None and len(packed) != size:
                raise InvalidInputError(
                    f"{field} holds {len(packed)} bytes, but m = {settings.m} needs {size}", field=field
                )
        if mask and not PackedSigns(signs, settings.m, settings.bit_order, mask).unpack().any():
            raise InvalidInputError(
                "mask marks every bit as lost; a 1 marks a bit that arrived", field="mask"
            )
        check_seed(seed, settings.generator)
        check_folds(self.folds, settings.options.algorithm, settings.matrix_id)
        check_folded_rule(self.folds, settings)
        if self.norm is None and (settings.options.folds if self.folds is None else self.folds):
            raise InvalidInputError(
                "norm is missing, but folds needs the one that the bits were taken with",
                field="norm",
                code="missing_field",
            )
        if isinstance(self, SettingsRequest):  # in a job, it is the setting itself
            given["folds"] = None
        return Upload(Frame(**given, seed=None if seed is None else str(seed)), signs + (mask or b""))


class _SignedFrame(FrameDetails):
    signs: str = Field(description="The packed bits, in base64.")

    def decoded_signs(self) -> bytes:
        return decode_base64(self.signs, "signs")


class JobRequest(SettingsRequest, _SignedFrame):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_FRAME | EXAMPLE_SETTINGS]})


class FrameRequest(_SignedFrame):
    seed: Seed | None = Field(None, description="Replaces the shared seed for this frame.")


def _small_json(metadata: dict[str, Any]) -> dict[str, Any]:
    try:
        # The wrapping leaves room for the levels that an answer puts around it.
        size = len(text := orjson.dumps([[[metadata]]]))
    except TypeError:
        raise ValueError("must be shallow, with valid text and integers of at most 64 bits") from None
    if size > _MOST_METADATA_BYTES:
        raise ValueError(f"must take at most {_MOST_METADATA_BYTES} bytes as JSON, not {size}")
    if orjson.loads(text) != [[[metadata]]]:
        raise ValueError("must hold no NaN or Infinity")
    return metadata


class BatchRequest(SettingsRequest):
    model_config = ConfigDict(
        json_schema_extra={"examples": [EXAMPLE_SETTINGS | {"frames": [_EXAMPLE_FRAME]}]}
    )

    frames: Annotated[list[SkipValidation[FrameRequest]], Field(min_length=1), ONE_OR_MANY] = Field(
        description="A bad frame fails alone."
    )
    metadata: Annotated[dict[str, Any], AfterValidator(_small_json)] | None = Field(
        None, description="Echoed."
    )

    def uploads(self, settings: JobSettings) -> list[Upload]:
        return [_upload_or_refusal(given, settings) for given in self.frames]


def _upload_or_refusal(given: object, settings: JobSettings) -> Upload:
    try:
        frame = validate(FrameRequest, given)
        return frame.upload(frame.decoded_signs(), settings, frame.seed)
    except OneBitError as error:
        refusal = vars(Failure(error.code, error.detail, error.field))
    try:
        label = validate(FrameDetails, {"label": given.get("label")} if isinstance(given, dict) else {}).label
    except OneBitError:
        label = None
    return Upload(Frame(label=label, refusal=refusal))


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
