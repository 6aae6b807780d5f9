"""Turns pydantic's list of errors into one short sentence about one field."""

import json
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from core.errors import InvalidInputError, quoted
from core.requests.fields import UnknownFieldError

Model = TypeVar("Model", bound=BaseModel)

_REWORDED = {
    "string_unicode": "must be Unicode text, without a lone surrogate",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
}


def validate(model: type[Model], given: object) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise explain(error.errors()) from None


def explain(errors: Sequence[Mapping[str, Any]]) -> InvalidInputError:
    error = errors[0]
    path = [part for part in error["loc"] if isinstance(part, str)]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, UnknownFieldError):
        name = ".".join([*path, quoted(cause.name).strip("'")])
        near = get_close_matches(cause.name[:40].lower(), cause.known, n=1)
        advice = f"did you mean {near[0]}?" if near else f"the fields are: {', '.join(cause.known) or 'none'}"
        return InvalidInputError(f"{name} is not a known field; {advice}", field=name, code="unknown_field")
    field = ".".join(path) or None
    if error["type"] == "missing":
        return InvalidInputError(f"{field} is missing, but is required", field=field, code="missing_field")
    rule = _REWORDED.get(error["type"]) or str(cause or re.sub(r"^\w+ should", "must", error["msg"]))
    rule = rule.partition(", unable to")[0].replace(" after validation", "")
    return InvalidInputError(f"{field or 'the value'} is {_shown(error['input'])}, but {rule}", field=field)


def _shown(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return json.dumps(value) if value is None or isinstance(value, bool | float) else quoted(value)
