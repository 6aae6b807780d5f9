"""Programs that come from system packages."""

import shutil
import subprocess

import pytest

STRICT_C = ("-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror")


def require(program, package=None):
    return shutil.which(program) or pytest.skip(f"needs {program}: apt-get install {package or program}")


def run(*command, **options):
    """The standard output of a command that must succeed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
