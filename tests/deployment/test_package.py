import re
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.cluster import ROOT, clean_environment
from tests.support.tools import run

PACKAGES = ("app", "core", "onebit", "onebit_protocol", "worker")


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


def test_the_lock_satisfies_the_project():
    lock = (ROOT / "requirements/runtime.txt").read_text()
    for requirement in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        versions = re.findall(
            rf"^{canonicalize_name(requirement.name)}==(\S+).*\n +--hash", lock, re.MULTILINE
        )
        assert versions, f"{requirement} is not locked: run `make lock`"
        assert all(version in requirement.specifier for version in versions)
