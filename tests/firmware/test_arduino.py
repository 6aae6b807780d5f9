"""The library on the chip of an Uno, where an int has 16 bits and there are 2 KiB of RAM."""

import re

import pytest

from onebit import measure
from tests.support import chips
from tests.support.cluster import ROOT
from tests.support.tools import require, run


@pytest.mark.parametrize("folds", [0, 16])
@pytest.mark.parametrize("generator", ["hadamard", "philox"])
def test_an_uno_takes_the_same_bits(generator, folds):
    expected = measure(chips.samples(100), 200, chips.SEED, generator=generator, folds=folds)
    assert chips.encode_on("atmega328p", generator, 100, 200, folds).signs == expected.signs


def test_the_example_builds_for_an_uno_and_leaves_room_for_the_stack(tmp_path):
    for folder in ("libraries", "build"):
        (tmp_path / folder).mkdir()
    (tmp_path / "libraries/onebit").symlink_to(ROOT / "firmware")
    debian = (
        "-hardware",
        "/usr/share/arduino/hardware",
        "-hardware",
        "/usr/share/arduino-builder",
        "-tools",
        "/usr/bin",
    )
    # Debian's avr-gcc lacks a constant that Debian's Arduino core uses.
    patch = "-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=9"
    places = "-libraries", tmp_path / "libraries", "-build-path", tmp_path / "build"
    sketch = ROOT / "firmware/examples/uno/uno.ino"
    report = run(require("arduino-builder"), *debian, *patch, *places, "-fqbn", "arduino:avr:uno", sketch)
    assert int(re.search(r"leaving (\d+) bytes for local variables", report)[1]) > 350
