"""Field types that accept every honest spelling of a value, and nothing that would change it silently."""

import base64
import re
from collections.abc import Collection
from dataclasses import fields
from datetime import UTC, datetime
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    create_model,
    model_validator,
)

from core.errors import InvalidInputError, quoted

_STRAY = re.compile(r"[^A-Za-z0-9+/_\-= \t\r\n]")
_TO_STANDARD = str.maketrans("-_", "+/", " \t\r\n")
_DECIMAL = re.compile(r"-?\d{1,20}(\.\d{0,20})?", re.ASCII)
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,12})?(Z|[+-]\d\d:\d\d)", re.ASCII)


class Strict(BaseModel):
    """An unknown field is an error, and a null is the same as leaving the field out."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)
    keeps_nulls: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _known_and_present(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        # FastAPI's query models hand over every key, so this serves both bodies and queries.
        known = _field_names(cls)
        if unknown := [name for name in given if name not in known]:
            raise UnknownFieldError(unknown[0], list(known))
        return {name: value for name, value in given.items() if value is not None or cls.keeps_nulls}


@cache
def _field_names(model: type[BaseModel]) -> dict[str, None]:
    return dict.fromkeys(field.alias or name for name, field in model.model_fields.items())


class UnknownFieldError(ValueError):
    def __init__(self, name: str, known: list[str]) -> None:
        self.name, self.known = name, known


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _as_list(value: object) -> object:
    """R, MATLAB and PowerShell write a list of one item as the item."""
    return [value] if isinstance(value, dict | int | float) else value


def _indices(value: object, check: ValidatorFunctionWrapHandler) -> Any:
    """A million plain integers are checked at once, since a call for each would hold up other requests."""
    is_plain = (
        isinstance(value, list) and set(map(type, value)) == {int} and 0 <= min(value) <= max(value) <= 2**53
    )
    return value if is_plain else check(_as_list(value))


def _seed(value: object) -> int:
    if isinstance(value, float):
        raise ValueError(
            "a float may have lost digits on the way: send the seed as an integer or a decimal string"
        )
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,20}", value):
        value = int(value)
    if type(value) is not int or not 0 <= value < 2**64:
        raise ValueError("must be an integer from 0 to 2^64 − 1, or a decimal string of one")
    return value


def _from_unix_time(value: object) -> object:
    is_number = type(value) in (int, float) or (isinstance(value, str) and _DECIMAL.fullmatch(value))
    if not is_number:
        return value
    if not 0 <= (seconds := float(str(value))) < 1e11:
        raise ValueError("must be in seconds since 1970, and not milliseconds")
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def _edge(value: object) -> str | float:
    return float(str(value)) if _DECIMAL.fullmatch(str(value)) else _time(str(value))


def _channel(value: object) -> str | int:
    if (type(value) is int and 0 <= value < 256) or (
        isinstance(value, str) and value.isprintable() and len(value) <= 64
    ):
        return value
    raise ValueError("must be a short name, or a position from 0")


def _time(text: str) -> str:
    # In a query, an unescaped + arrives as a space.
    text = re.sub(r" (?=\d\d:\d\d$)", "+", text)
    try:
        if _RFC_3339.fullmatch(text.upper()) and datetime.fromisoformat(
            re.sub(r":60(?=\D)", ":59", text.upper())
        ):
            return text
    except ValueError:
        pass
    raise ValueError("must be an RFC 3339 time with a zone, such as 2025-03-01T12:00:00Z, or Unix seconds")


def one_of(names: Collection[str]) -> PlainValidator:
    """Restricts a string to the names in one of core's tables."""

    def check(value: object) -> object:
        if not isinstance(value, str) or value not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return value

    return PlainValidator(check, json_schema_input_type=Literal[*names])


def model_of(declared: type, **special: Any) -> Any:
    """The request model for a dataclass of optional fields, whose metadata holds their limits."""
    spelt: dict[Any, Any] = {}
    for each in fields(declared):
        kind, limits = get_args(each.type)[0], dict(each.metadata)
        described = Field(None, description=limits.pop("description"))
        checked = Annotated[str if kind is bytes else kind, Field(**limits)]  # type: ignore[valid-type]
        own = Annotated[checked, NUMERIC] if kind in (int, float) else checked
        spelt[each.name] = special.get(each.name, own) | None, described
    return create_model(declared.__name__, __base__=Strict, **spelt)


def decode_base64(text: str, field: str) -> bytes:
    """Standard or URL-safe, padded or not, wrapped or not. Any other character is an error, never skipped."""
    if stray := _STRAY.search(text):
        raise InvalidInputError(
            f"{field} holds {quoted(stray[0])} at position {stray.start()}, which is not base64", field=field
        )
    digits = text.translate(_TO_STANDARD).rstrip("=")
    if "=" in digits:
        raise InvalidInputError(
            f"{field} has padding in the middle: encode all the bytes in one go", field=field
        )
    if len(digits) % 4 == 1:
        raise InvalidInputError(
            f"{field} has {len(digits)} base64 digits, so some are missing or extra", field=field
        )
    return base64.b64decode(digits + "==")


NUMERIC = BeforeValidator(_not_boolean)
Count = Annotated[int, Field(ge=1, le=2**53), NUMERIC]
Index = Annotated[int, Field(ge=0, le=2**53), NUMERIC]
ONE_OR_MANY = BeforeValidator(_as_list)
Indices = Annotated[list[Index], Field(min_length=1, fail_fast=True), WrapValidator(_indices)]
Seed = Annotated[
    int,
    PlainValidator(_seed),
    WithJsonSchema(
        {"anyOf": [{"type": "integer", "minimum": 0}, {"type": "string", "pattern": "^[0-9]{1,20}$"}]}
    ),
]
Label = Annotated[str, Field(max_length=256)]
Id = Annotated[str, Field(min_length=1, max_length=64)]
Time = Annotated[str, Field(max_length=40, json_schema_extra={"format": "date-time"}), AfterValidator(_time)]
Moment = Annotated[Time, BeforeValidator(_from_unix_time, json_schema_input_type=Time | float)]
Edge = Annotated[str | float, PlainValidator(_edge, json_schema_input_type=str)]
Channel = Annotated[str | int, PlainValidator(_channel, json_schema_input_type=str | int)]
