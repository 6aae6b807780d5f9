"""The bodies and queries of the routes for devices, their recordings and the feed."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, StringConstraints, model_validator

from app.schemas.requests import JobQuery, PageQuery
from core.decoders import OPTIONS
from core.errors import InvalidInputError
from core.frames import JobSettings
from core.requests.explain import validate
from core.requests.fields import NUMERIC, Edge, Id, Label, Strict
from core.requests.frames import EXAMPLE_SETTINGS
from core.requests.settings import SettingsRequest
from onebit_protocol.answers import DeviceState
from worker.store.devices import PACKET_WAIT_SECONDS


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names) or not all(map(str.isprintable, names)):
        raise ValueError("must hold printable names, and none twice")
    return names


_Name = Annotated[Label, Field(min_length=1)]
_Channels = Annotated[
    list[Id],
    Field(max_length=8),
    AfterValidator(_distinct),
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]


class _DeviceFields(Strict):
    sample_rate: Annotated[float, Field(ge=1e-6, le=1e12), NUMERIC] | None = Field(
        None, description="In hertz. Without it, a recording counts samples."
    )
    channels: _Channels | None = Field(None, description="Each channel is measured as a frame of its own.")
    history_bytes: Annotated[int, Field(ge=1, le=2**50), NUMERIC] | None = Field(
        None, description="Beyond this, its oldest ended frames are forgotten."
    )
    dev_eui: Annotated[str, StringConstraints(pattern="^[0-9A-Fa-f]{16}$", to_lower=True)] | None = None
    learn: bool | None = Field(
        None, description="Learn a profile from its own frames, and use it if it helps."
    )
    packet_wait_seconds: Annotated[float, Field(ge=0, le=7 * 86400), NUMERIC] | None = Field(
        None, description="How long after its latest packet a frame is decoded without the rest. Default: 60."
    )
    archive_days: Annotated[float, Field(ge=0, le=36_500), NUMERIC] | None = Field(
        None, description="How long its recording is kept after its jobs have gone. Default: 0."
    )

    def described(self, has_archive: bool = True) -> dict[str, Any]:
        """The fields that were given, but for the settings."""
        if self.archive_days and not has_archive:
            raise InvalidInputError(
                "archive_days needs an archive, but this service has no ONEBIT_ARCHIVE_URL",
                field="archive_days",
            )
        given = {name: getattr(self, name) for name in self.model_fields_set - {"settings"}}
        defaults = {
            "channels": [],
            "learn": False,
            "packet_wait_seconds": PACKET_WAIT_SECONDS,
            "archive_days": 0,
        }
        return {name: defaults.get(name) if value is None else value for name, value in given.items()}


class DeviceRequest(_DeviceFields):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"name": "pump 7", "settings": EXAMPLE_SETTINGS}]}
    )

    name: _Name
    settings: SettingsRequest


class DevicePatch(_DeviceFields):
    """Only what is named changes, inside `settings` too. A null clears a field, or restores its default."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"settings": {"basis": "dct"}}]})
    keeps_nulls: ClassVar[bool] = True

    name: _Name = Field(default_factory=str)
    settings: dict[str, Any] = Field(default_factory=dict)

    def settings_after(self, present: JobSettings) -> SettingsRequest:
        """What went with the old matrix or the old algorithm, and cannot go with the new, is dropped."""
        kept, named = present.to_json(), self.settings
        dropped = {"seed", "generator", "m", "n"} if named.get("matrix_id") else set()
        dropped |= {"matrix_id"} if named.get("seed") is not None else set()
        dropped |= (
            {"basis"} if named.get("dictionary_id") else {"dictionary_id"} if named.get("basis") else set()
        )
        if "sparsity" in named and named["sparsity"] is None and "algorithm" not in named:
            named = named | {"algorithm": None}
        if named.get("algorithm", kept["algorithm"]) != kept["algorithm"]:
            dropped |= OPTIONS - {"folds", "dither", "thresholds_id"}  # those say how the bits are taken
        try:
            return validate(SettingsRequest, {name: kept[name] for name in kept.keys() - dropped} | named)
        except InvalidInputError as error:
            raise InvalidInputError(
                f"settings.{error.detail}", field=f"settings.{error.field}", code=error.code
            ) from None


class DevicePageQuery(PageQuery):
    q: Label | None = Field(None, description="Part of a name, id or dev_eui, in either case.")
    state: DeviceState | None = None


class FleetQuery(Strict):
    q: Label | None = Field(None, description="Part of a name, id or dev_eui, in either case.")
    state: DeviceState | None = None
    sort: Literal["newest", "state", "name", "silence"] = "newest"
    limit: int = Field(12, ge=1, le=500)


class WindowQuery(Strict):
    start: Edge | None = Field(
        None, alias="from", description="A time. Without a sample rate, the index of a sample."
    )
    to: Edge | None = Field(None, description="The first time that is left out.")
    channel: list[Annotated[str, Field(max_length=600)]] = Field(default_factory=list, max_length=16)


class RecordingQuery(WindowQuery):
    format: Literal["json", "csv", "wav", "npy"] = "json"
    sample_rate: Annotated[float, Field(ge=1e-6, le=1e12)] | None = Field(
        None, description="Of the rows. By default the device's, to which frames of another are resampled."
    )
    full_scale: Annotated[float, Field(ge=1e-30, le=1e300)] | None = Field(
        None, description="Samples are divided by this. Players take a WAV file's only within ±1."
    )
    points: int | None = Field(None, ge=1, le=20_000, description="Gives minima and maxima for a plot.")

    @model_validator(mode="after")
    def _plots_are_json(self) -> Self:
        if self.points and self.format != "json":
            raise InvalidInputError(
                f"points goes only with format json, and not {self.format}", field="points"
            )
        return self


class FeedQuery(JobQuery):
    cursor: int | None = Field(None, ge=0, le=2**53, description="A next_cursor of the same feed.")
    limit: int = Field(50, ge=1, le=500)
    device_id: Id | None = None
