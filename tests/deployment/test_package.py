import re
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.support.cluster import ROOT, clean_environment
from tests.support.tools import run

PACKAGES = ("app", "core", "onebit", "onebit_protocol", "worker")
INTEL_MAC = {"sys_platform": "darwin", "platform_machine": "x86_64"}


@pytest.mark.server
def test_the_wheel_holds_every_file_and_runs_the_demo_outside_the_checkout(tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)  # by way of the sdist
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
        sources = (path for name in PACKAGES for path in (ROOT / name).rglob("[!.]*") if path.is_file())
        assert {str(path.relative_to(ROOT)) for path in sources if "__pycache__" not in path.parts} <= set(
            wheel.namelist()
        )
    report = run(
        sys.executable,
        "-m",
        "onebit",
        "demo",
        cwd=tmp_path,
        env=clean_environment() | {"PYTHONPATH": str(site)},
    )
    assert list(site.rglob("*.nbi")), "the kernels should have been compiled from the wheel's copy"
    biht, bayes, folded, flipped_biht, flipped_bayes, flipped_folded = (
        float(snr) for snr in re.findall(r"(?:K = \d+|bayes|folds) +([\d.]+) dB", report)
    )
    assert "256 bytes of signs" in report
    assert flipped_biht < biht < flipped_bayes < bayes < flipped_folded < folded
    assert (tmp_path / "onebit-demo.png").read_bytes().startswith(b"\x89PNG")


def holding_on(machine, lines):
    return [each for each in map(Requirement, lines) if not each.marker or each.marker.evaluate(machine)]


def locked_for(machine, lock="runtime"):
    pins = re.findall(r"^(\w.*) \\\n +--hash", (ROOT / f"requirements/{lock}.txt").read_text(), re.MULTILINE)
    return {pin.name: Version(str(pin.specifier).removeprefix("==")) for pin in holding_on(machine, pins)}


@pytest.mark.parametrize("machine", [{}, {"python_full_version": "3.11.0"}, INTEL_MAC])
def test_the_lock_satisfies_the_project(machine):
    locked, project = locked_for(machine), tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in holding_on(machine, project["dependencies"]):
        version = locked.get(canonicalize_name(requirement.name))
        assert version, f"{requirement} is not locked: run `make lock`"
        assert version in requirement.specifier


@pytest.mark.parametrize("lock", ["runtime", "dev", "lowest"])
def test_an_intel_mac_gets_the_last_compiler_that_has_wheels_for_it(lock):
    assert locked_for(INTEL_MAC, lock)["llvmlite"] < Version("0.46")
