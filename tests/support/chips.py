"""Runs the C encoder on an emulated Cortex-M0+ or AVR, and says what it cost."""

import re
import subprocess
import tempfile
from typing import NamedTuple

import numpy as np

from tests.support.cluster import ROOT
from tests.support.tools import require, require_arm_compiler, run

CORTEX_M0 = ("-mcpu=cortex-m0plus", "-mthumb", "-Os")
ARM_LINKING = "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0"
ARM_BOARD = "-machine", "mps2-an385", "-display", "none", "-nic", "none", "-semihosting", "-kernel"
SEED = 42


class Run(NamedTuple):
    cycles: int
    stack: int
    signs: bytes


def samples(n):
    """Those of timed.c."""
    return np.arange(n) ** 2 * 7919 % 2**32 % 60001 - 30000


def encode_on(chip, generator, n, m, folds):
    """`chip` is cortex-m0plus, or an AVR by its name, such as atmega328p."""
    if chip.startswith("atmega"):
        compiler = require("avr-gcc"), f"-mmcu={chip}", "-Os"
        emulator = require("simavr"), "--mcu", chip, "--freq", "16000000"
    else:
        compiler = require_arm_compiler(), *CORTEX_M0, *ARM_LINKING
        emulator = require("qemu-system-arm"), "-icount", "shift=0", *ARM_BOARD
    macros = f"-DN={n}", f"-DM={m}", f"-DFOLDS={folds}", f"-DHADAMARD={int(generator == 'hadamard')}"
    sources = "-I", ROOT / "firmware/src", ROOT / "firmware/src/onebit.c", ROOT / "tests/firmware/timed.c"
    with tempfile.TemporaryDirectory() as folder:
        run(*compiler, "-std=gnu99", "-Wall", "-Werror", *macros, *sources, "-o", "timed.elf", cwd=folder)
        ran = subprocess.run(
            [*emulator, "timed.elf"], cwd=folder, capture_output=True, text=True, timeout=600
        )
    printed = ran.stdout + ran.stderr
    cycles, stack = map(int, re.search(r"took (\d+) (\d+)", printed).groups())
    return Run(cycles, stack, bytes.fromhex("".join(re.findall(r"byte (\w\w)", printed))))
