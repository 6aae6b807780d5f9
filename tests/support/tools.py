"""Programs that come from system packages."""

import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

_TOOLS = Path(__file__).parents[2] / ".tools/bin"
STRICT_C = ("-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror")


def require(program, package=None):
    return shutil.which(program) or pytest.skip(f"needs {program}: apt-get install {package or program}")


@cache
def require_c_compiler():
    """With the C library's headers and the sanitizers, which come in packages of their own."""
    command = require("gcc"), "-fsanitize=address,undefined", "-xc", "-", "-o", os.devnull
    if subprocess.run(command, input=b"#include <stdio.h>\nint main(){}", capture_output=True).returncode:
        pytest.skip("needs gcc's libraries: apt-get install libc6-dev libasan8 libubsan1")
    return command[0]


def require_tool(program):
    return shutil.which(program, path=_TOOLS) or pytest.skip(f"needs {program}: make tools")


def require_redis(version):
    """Each is in a folder of its own, so that it does not stand in for the system's."""
    folder = _TOOLS.parent / f"redis-{version}/bin"
    return shutil.which("redis-server", path=folder) or pytest.skip(f"needs Redis {version}: make tools")


def require_arm_compiler():
    """Debian ships its C library apart, and without that it has neither headers nor start-up code."""
    compiler = require("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    if not Path(run(compiler, "-print-file-name=rdimon.specs").strip()).is_absolute():
        pytest.skip("needs newlib: apt-get install libnewlib-arm-none-eabi")
    return compiler


def run(*command, **options):
    """The standard output of a command that must succeed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
