"""Earlier releases, installed from the project's own history."""

import fcntl
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.cluster import ROOT, clean_environment
from tests.support.tools import require, run

RELEASES = [
    "ef9160a",
    "c682570",
]


@dataclass(frozen=True)
class Release:
    source: Path
    site: Path

    @property
    def environment(self):
        return {"PYTHONPATH": str(self.site)}

    def python(self, *arguments, cwd, **settings):
        environment = clean_environment(**settings) | self.environment
        return run(sys.executable, "-P", *arguments, cwd=cwd, env=environment)


TODAY = Release(ROOT, ROOT)


def install(commit):
    """It runs on today's dependencies. It is kept beside them, so that its kernels compile only once."""
    git = require("git"), "-C", ROOT
    if subprocess.run([*git, "cat-file", "-e", commit], capture_output=True).returncode:
        pytest.skip(f"needs commit {commit}: git fetch --unshallow")
    (folder := Path(sys.prefix, "releases", commit)).mkdir(parents=True, exist_ok=True)
    release = Release(folder / "source", folder / "site")
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not release.site.exists():
            run(*git, "archive", "--prefix=source/", "--output", folder / "source.tar", commit)
            run("tar", "-xf", "source.tar", cwd=folder)
            options = "--quiet", "--no-deps", "--no-build-isolation", "--target"
            run(sys.executable, "-m", "pip", "install", *options, release.site, release.source)
    return release
