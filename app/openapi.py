"""Adds to the OpenAPI document what FastAPI cannot see: the keys, and errors as problems."""

from typing import Any

from app.problems import MEDIA_TYPE
from app.schemas.answers import Problem

_PROBLEM = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
_REFUSALS = {"4XX": "Refused. A 429 has Retry-After.", "503": "Try again after Retry-After."}


def complete_document(document: dict[str, Any]) -> dict[str, Any]:
    components = document["components"]
    components["schemas"]["Problem"] = Problem.model_json_schema()
    del components["schemas"]["HTTPValidationError"], components["schemas"]["ValidationError"]
    bearer = "An API key if any are set, or a device's token."
    components["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer", "description": bearer}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            for status, description in _REFUSALS.items():
                operation["responses"][status] = {"description": description, "content": _PROBLEM}
            if path not in ("/healthz", "/readyz"):
                operation["security"] = [{"bearer": []}, {}]
    return document
