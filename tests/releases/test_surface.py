"""Nothing that a release offered has gone."""

import json
import re
from pathlib import Path

import pytest

from tests.support.cluster import ROOT
from tests.support.releases import TODAY

SURFACE = Path(__file__).with_name("surface.py")
PUBLIC = re.compile(
    r"(onebit|onebit_protocol|core|app\.formats|app\.main|worker\.settings|worker\.warmup)[.:]"
)
"""The modules whose signatures are kept. Elsewhere only the names are."""


@pytest.fixture(scope="module")
def surfaces(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("surface")
    then = json.loads(release.python(SURFACE, cwd=folder))
    (folder / "names.json").write_text(json.dumps(then["names"]))
    return then, json.loads(TODAY.python(SURFACE, "names.json", cwd=folder))


def takes_the_same_calls(then, now):
    if now is None:
        return False
    # A parameter that was named `_` had only a place.
    then = [
        [each[0] if name == "_" else name, *rest] for (name, *rest), each in zip(then, now, strict=False)
    ] + then[len(now) :]
    by_place = [name for name, kind, _ in then if kind.startswith("POSITIONAL")]
    needed_then, needed_now = (
        {name for name, kind, needed in each if needed and not kind.startswith("VAR")} for each in (then, now)
    )
    return (
        [name for name, kind, _ in now if kind.startswith("POSITIONAL")][: len(by_place)] == by_place
        and {name for name, _, _ in then} <= {name for name, _, _ in now}
        and needed_now <= needed_then
    )


def test_no_route_field_flag_or_setting_has_gone(surfaces):
    then, now = surfaces
    assert {"post /v1/jobs", "encode --keep-mean", "ONEBIT_API_KEYS"} <= set(then["facts"])
    assert sorted(set(then["facts"]) - set(now["facts"])) == []


def test_every_name_can_still_be_imported(surfaces):
    then, now = surfaces
    assert "onebit:Client" in then["names"]
    assert [name for name in then["names"] if name not in now["members"]] == []


def test_public_functions_and_classes_take_the_same_calls(surfaces):
    then, now = (surface["members"] for surface in surfaces)
    public = {name: parameters for name, parameters in then.items() if PUBLIC.match(name)}
    assert [name for name in public if name not in now] == []
    assert [name for name, old in public.items() if old and not takes_the_same_calls(old, now[name])] == []


def test_every_error_and_warning_code_is_still_given_and_documented(release):
    def codes(root):
        documented = set(re.findall(r"`([a-z_]+)`", (root / "docs/api.md").read_text()))
        paths = [path for name in ("app", "core", "worker") for path in (root / name).rglob("*")]
        source = "".join(path.read_text() for path in paths if path.suffix in (".py", ".lua"))
        given = re.findall(r"""(?:code ?= ?|Notice\(\s*|Failure\(\s*|\{ \d+, )["']([a-z_]+)["']""", source)
        return documented & {*given, *(["matrix_in_use"] if '_in_use"' in source else [])}

    assert {"invalid_field", "worker_lost", "out_of_memory", "matrix_blind"} <= codes(release.source)
    assert codes(release.source) - codes(ROOT) == set()
