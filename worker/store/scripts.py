"""Redis's Lua has no `require`, so each script is bundled with the modules of `lua/lib/` that it uses."""

import re
from importlib.resources import files

import orjson

_FOLDERS = [
    files("worker.store") / subject / "lua" for subject in ("connection", "queue", "devices", "archive")
]
_REQUIRE = re.compile(r"require\('(\w+)'\)")
_FLAGS = re.compile(r"-- flags: (\S+)")
"""Without this first line a script may write past `maxmemory`, so that accepted work can finish."""


def bundle(script: str, generated: dict[str, str]) -> str:
    modules: dict[str, str] = {}

    def inline(required: re.Match[str]) -> str:
        if (name := required[1]) not in modules:
            source = generated.get(name) or _source_of("lib", f"{name}.lua")
            modules[name] = f"local lib_{name} = (function()\n{_REQUIRE.sub(inline, source)}\nend)()"
        return f"lib_{name}"

    body = _REQUIRE.sub(inline, _source_of(f"{script}.lua"))
    flags = _FLAGS.match(body)
    # A cluster must refuse a script before it starts, and not halfway, at the first key of another slot.
    shebang = f"#!lua flags=no-cluster,{flags[1] if flags else 'allow-oom'}".removesuffix(",none")
    return "\n".join([shebang, "local args = cjson.decode(ARGV[1])", *modules.values(), body])


def _source_of(*path: str) -> str:
    """No two subjects may use one name."""
    (file,) = (each for folder in _FOLDERS if (each := folder.joinpath(*path)).is_file())
    return file.read_text("utf-8")


def by_name(arguments: dict[str, object]) -> bytes:
    """A script's `args`, in which None is nil. Binary values follow it in ARGV."""
    return orjson.dumps({name: value for name, value in arguments.items() if value is not None})
