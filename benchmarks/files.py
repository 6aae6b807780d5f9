"""Time and memory to read a long text file, each size in a process of its own."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.report import print_table
from tests.support.tools import run

_LAYOUTS = {
    "CSV": ("time_s,volts\n", "{:.3f},{:.4f}\n"),
    "JSON lines": ("", '{{"time_s": {:.3f}, "volts": {:.4f}}}\n'),
}
_READ = """
import pathlib, re, sys, time
from core.files.reading import read_recording
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
before, began = peak(), time.process_time()
read_recording(pathlib.Path(sys.argv[1]))
print(time.process_time() - began, peak() - before)
"""


def long_files() -> None:
    rows = []
    for name, (head, form) in _LAYOUTS.items():
        (seconds, size), (more_seconds, more_size) = (_read(head, form, count) for count in (10**6, 10**7))
        rows.append(
            [
                name,
                more_seconds,
                f"{more_seconds / seconds:.1f}×",
                more_size >> 10,
                f"{more_size / size:.1f}×",
            ]
        )
    print_table(["ten million rows", "seconds", "against one million", "MiB", "against one million"], rows)


def _read(head: str, form: str, count: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "long")).open("w") as file:
            file.write(head)
            for first in range(0, count, 10**5):
                times = np.arange(first, first + 10**5) / 250
                file.writelines(map(form.format, times.tolist(), np.sin(times).tolist()))
        seconds, kibibytes = run(sys.executable, "-c", _READ, path).split()
    return float(seconds), int(kibibytes)
