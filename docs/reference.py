"""Write python.md from the docstrings: `make reference`. A test holds the page to this."""

import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_type_hints

import onebit
from onebit.library.settings import ServiceSettings, Settings

PAGE = Path(__file__).with_name("python.md")
_HEAD = """# Python reference

These are the names that `import onebit` gives. `make reference` writes this page from their docstrings.
[The HTTP API](api.md#the-result) explains each field of a result."""
_SETTINGS = get_type_hints(ServiceSettings, include_extras=True)


def page() -> str:
    public = [getattr(onebit, name) for name in onebit.__all__]
    errors = [each for each in public if inspect.isclass(each) and issubclass(each, Exception)]
    values = [each for each in public if is_dataclass(each)]
    parts = [
        _HEAD,
        *(f"## `{each.__name__}`\n\n{_described(each)}" for each in filter(inspect.isfunction, public)),
        "## Settings",
        "`decode` and `decode_all` take these as keyword arguments.",
        _settings(shared=True),
        "The client takes them too, and also these.",
        _settings(shared=False),
        f"## `Client`\n\n{_described(onebit.Client)}",
        "\n".join(_methods(onebit.Client)),
        "## Frames and answers",
        *map(_value, values),
        "## Errors",
        "\n".join(f"- `{each.__name__}`: {_one_line(each)}" for each in errors),
    ]
    return "\n\n".join(parts) + "\n"


def _described(function: Callable[..., Any]) -> str:
    """A line that begins with an argument's name becomes an item of a list."""
    text = re.sub(r"^(\w+): ", r"- `\1`: ", _docstring(function), flags=re.MULTILINE)
    return f"`{_call(function)}`\n\n{text}"


def _settings(shared: bool) -> str:
    chosen = (name for name in _SETTINGS if (name in Settings.__annotations__) == shared)
    return "\n".join(f"- `{name}`: {get_args(_SETTINGS[name])[1]}" for name in chosen)


def _value(kind: Any) -> str:
    names = ", ".join(f"`{each.name}`" for each in fields(kind))
    return "\n".join([f"**`{kind.__name__}`.** {_one_line(kind)} Its fields are {names}.", *_methods(kind)])


def _methods(kind: type) -> Iterator[str]:
    """In the order of the source. Those with no docstring, such as `from_json`, are the client's own."""
    for owner in kind.__mro__:
        for name, member in vars(owner).items():
            is_callable = inspect.isfunction(member)
            if not name.startswith("_") and (is_callable or owner is kind) and _is_documented(member):
                yield f"- `{_call(member) if is_callable else name}`: {_one_line(member)}"


def _is_documented(member: object) -> bool:
    return (inspect.isfunction(member) or isinstance(member, property)) and bool(member.__doc__)


def _call(function: Callable[..., Any]) -> str:
    """With no annotations, and with the settings left to their own section."""
    given = dict(inspect.signature(function).parameters)
    hidden = {"self", *_SETTINGS} if "Settings:" in (function.__doc__ or "") else {"self"}
    shown = [each.replace(annotation=each.empty) for name, each in given.items() if name not in hidden]
    return function.__name__ + re.sub("<function .*? at 0x\\w+>", "…", str(inspect.Signature(shown)))


def _docstring(thing: object) -> str:
    return inspect.cleandoc(thing.__doc__ or "").partition("\n\nSettings:")[0]


def _one_line(thing: object) -> str:
    return " ".join(_docstring(thing).split())


if __name__ == "__main__":
    PAGE.write_text(page())
