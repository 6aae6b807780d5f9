"""A frame as it is sent: alone with its settings, or as one of a batch."""

from typing import Annotated, Any

import orjson
from pydantic import AfterValidator, ConfigDict, Field, SkipValidation

from core.bits import PackedSigns, packed_size
from core.errors import InvalidInputError, ProblemError
from core.frames import Failure, FrameHeader, JobSettings, Upload
from core.requests.explain import validate
from core.requests.fields import (
    ONE_OR_MANY,
    Channel,
    Moment,
    Seed,
    decode_base64,
    model_of,
)
from core.requests.settings import SettingsRequest, check_folded_rule, check_folds, check_seed
from onebit_protocol import known_to
from onebit_protocol.frames import FrameFields

_MOST_METADATA_BYTES = 1 << 16

# Sixteen samples, of which number 3 is 2 and number 11 is −1.
EXAMPLE_SETTINGS: dict[str, Any] = {"m": 128, "n": 16, "seed": 42, "sparsity": 2}
_EXAMPLE_FRAME: dict[str, Any] = {"signs": "szLhezIE/lvS4bXB8eRHmA==", "norm": 2.236}


class FrameDetails(model_of(FrameFields, captured_at=Moment, channel=Channel)):  # type: ignore[misc]
    def upload(self, signs: bytes, settings: JobSettings, seed: int | None = None) -> Upload:
        given = known_to(FrameFields, vars(self))
        mask = None if (text := given.pop("mask")) is None else decode_base64(text, "mask")
        size = packed_size(settings.bits)
        snapshots = f" in each of {settings.snapshots} snapshots" * (settings.snapshots > 1)
        for field, packed in (("signs", signs), ("mask", mask)):
            if packed is not None and len(packed) != size:
                raise InvalidInputError(
                    f"{field} holds {len(packed)} bytes, but m = {settings.m}{snapshots} needs {size}",
                    field=field,
                )
        if mask and not PackedSigns(signs, settings.bits, settings.bit_order, mask).unpack().any():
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
        return Upload(FrameHeader(**given, seed=None if seed is None else str(seed)), signs + (mask or b""))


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
    except ProblemError as error:
        refusal = vars(Failure(error.code, error.detail, error.field))
    try:
        label = validate(FrameDetails, {"label": given.get("label")} if isinstance(given, dict) else {}).label
    except ProblemError:
        label = None
    return Upload(FrameHeader(label=label, refusal=refusal))
