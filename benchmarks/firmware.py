"""The C encoder's flash and stack on Cortex-M. Needs Debian's gcc-arm-none-eabi."""

import tempfile
from pathlib import Path

from benchmarks.report import print_table
from tests.support.cluster import ROOT
from tests.support.tools import run


def sizes() -> None:
    cores, choices = ("cortex-m0plus", "cortex-m4"), (["philox"], ["hadamard"], ["philox", "hadamard"])
    print_table(
        ["core", "generators", "flash", "static RAM", "stack"], [_row(c, g) for c in cores for g in choices]
    )


def _row(core: str, generators: list[str]) -> list[object]:
    """Linked, so that the compiler's own helpers count and unused functions do not."""
    with tempfile.TemporaryDirectory() as folder:
        compiler = "arm-none-eabi-gcc", f"-mcpu={core}", "-mthumb", "-Os"
        run(
            *compiler,
            "-ffunction-sections",
            "-fstack-usage",
            "-c",
            ROOT / "firmware/src/onebit.c",
            cwd=folder,
        )
        entries = [f"onebit_{name}" for name in generators]
        linking = "-nostartfiles", "--specs=nano.specs", f"-Wl,--gc-sections,-e,{entries[0]},-u,{entries[-1]}"
        run(*compiler, *linking, "onebit.o", cwd=folder)
        flash = sum(map(int, run("arm-none-eabi-size", "a.out", cwd=folder).splitlines()[1].split()[:2]))
        # The linker pads an empty section, so static RAM is read from the object.
        ram = sum(map(int, run("arm-none-eabi-size", "onebit.o", cwd=folder).splitlines()[1].split()[1:3]))
        lines = (line.split("\t") for line in Path(folder, "onebit.su").read_text().splitlines())
        frames = {place.rpartition(":")[2]: int(size) for place, size, _ in lines}
    # An entry point calls helpers, which call nothing of ours.
    stack = max(frames[name] for name in entries) + max(
        size for name, size in frames.items() if "onebit" not in name
    )
    return [core, " and ".join(generators), flash, ram, stack]
