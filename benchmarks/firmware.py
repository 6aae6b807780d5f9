"""The C encoder's time, stack and flash on emulated chips. Needs the Debian packages in .ci/run."""

import tempfile

from benchmarks.report import print_table
from tests.support.chips import encode_on
from tests.support.cluster import ROOT
from tests.support.tools import run

_AVR_HERTZ = 16e6


def sizes() -> None:
    head = ["generator", "folds", "Cortex-M0+, instructions", "stack", "flash", "AVR at 16 MHz", "stack"]
    print_table(
        head, [_row(generator, folds) for generator in ("hadamard", "philox") for folds in (0, 4, 16)]
    )


def _row(generator: str, folds: int) -> list[object]:
    arm, avr = (encode_on(chip, generator, 1024, 2048, folds) for chip in ("cortex-m0plus", "atmega1284p"))
    on_arm = f"{arm.cycles / 1e6:.2f} million", arm.stack, _flash(f"onebit_{generator}_folded")
    return [f"`{generator}`", folds, *on_arm, f"{avr.cycles / _AVR_HERTZ:.2f} s", avr.stack]


def _flash(entry: str) -> int:
    """Linked, so that the compiler's own helpers count and unused functions do not."""
    compiler = "arm-none-eabi-gcc", "-mcpu=cortex-m0plus", "-mthumb", "-Os", "-ffunction-sections"
    linking = "-nostartfiles", "--specs=nano.specs", f"-Wl,--gc-sections,-e,{entry}"
    with tempfile.TemporaryDirectory() as folder:
        run(*compiler, *linking, ROOT / "firmware/src/onebit.c", cwd=folder)
        return sum(map(int, run("arm-none-eabi-size", "a.out", cwd=folder).splitlines()[1].split()[:2]))
