"""Prints what the installed onebit offers, as JSON. It runs under every release, so it assumes little.

With a file of an earlier release's names, it looks those up instead of listing its own.
"""

import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import sys
from contextlib import suppress
from pathlib import Path

import typer
from onebit.cli import cli

from app.main import create_app
from worker.settings import Settings


def own_names():
    for package in ("app", "core", "onebit", "onebit_protocol", "worker"):
        if (spec := importlib.util.find_spec(package)) is None:
            continue
        root = Path(spec.origin).parents[1]
        if root != Path(importlib.util.find_spec("core").origin).parents[1]:
            continue  # a later release's, from the environment beneath
        for path in sorted((root / package).rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            module = ".".join(parts).removesuffix(".__init__")
            if parts[-1] != "__main__":
                yield from (f"{module}:{name}" for name in _defined(ast.parse(path.read_bytes()), module))


def _defined(tree, module):
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = getattr(node, "targets", None) or [node.target]
            names = [each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]
        else:
            names = []
        if names == ["__all__"]:
            yield from importlib.import_module(module).__all__
        yield from (name for name in names if not name.startswith("_"))


def members(name):
    """The name itself, and a class's own attributes, each with its parameters if it can be called."""
    value = pkgutil.resolve_name(name)
    yield name, _parameters(value)
    if inspect.isclass(value):
        ours = [
            base for base in value.__mro__ if base.__module__.startswith(("app", "core", "onebit", "worker"))
        ]
        fields = [each.name for each in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        for member in {*fields, *(member for base in ours for member in vars(base))}:
            if not member.startswith("_"):
                yield f"{name}.{member}", _parameters(getattr(value, member, None))


def _parameters(value):
    value = getattr(value, "py_func", value)
    if inspect.isroutine(value) or inspect.isclass(value):
        with suppress(ValueError, TypeError):
            found = inspect.signature(value).parameters.values()
            return [[each.name, each.kind.name, each.default is each.empty] for each in found]
    return None


def http():
    document = create_app(Settings(redis_url="redis://127.0.0.1:1")).openapi()

    def walk(place, schema, asked):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for option in schema.get("anyOf", []):
            yield from walk(place, option, asked)
        if "type" in schema and (asked or schema["type"] != "null"):
            yield f"{place}: {schema['type']}"
        yield from (f"{place} = {value}" for value in schema.get("enum", []))
        if asked and schema.get("default") is not None:
            yield f"{place} defaults to {schema['default']}"
        if "items" in schema:
            yield from walk(f"{place}[]", schema["items"], asked)
        for name, inner in schema.get("properties", {}).items():
            if asked and name not in schema.get("required", []):
                yield f"{place}.{name} is optional"
            yield from walk(f"{place}.{name}", inner, asked)

    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method} {path}")
            for parameter in operation.get("parameters", []):
                yield from walk(f"{route} ?{parameter['name']}", parameter["schema"], True)
            for place, body in {"body": operation.get("requestBody", {}), **operation["responses"]}.items():
                for kind, content in body.get("content", {}).items():
                    yield from walk(f"{route} {place} {kind} ", content.get("schema", {}), place == "body")


def flags():
    for name, command in typer.main.get_command(cli).commands.items():
        for parameter in command.params:
            yield from (f"{name} {flag}" for flag in [*parameter.opts, parameter.envvar] if flag)
            if not parameter.required:
                yield f"{name} {parameter.opts[0]} is optional"


if __name__ == "__main__":
    names = json.loads(Path(sys.argv[1]).read_text()) if sys.argv[1:] else list(own_names())
    found = {}
    for each in names:
        with suppress(ImportError, AttributeError):
            found |= dict(members(each))
    settings = [f"ONEBIT_{name.upper()}" for name in Settings.model_fields]
    json.dump({"names": names, "members": found, "facts": [*http(), *flags(), *settings]}, sys.stdout)
