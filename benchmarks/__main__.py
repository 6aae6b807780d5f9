"""Run every benchmark, or those named. Each prints Markdown, which docs/performance.md quotes."""

import argparse
import os
import platform
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    accuracy,
    awkward,
    capacity,
    devices,
    fairness,
    faults,
    files,
    firmware,
    folds,
    growth,
    long_frames,
    own_bits,
    packets,
    profiles,
    recordings,
    releases,
    scaling,
    sensors,
    service,
    solvers,
    tones,
)
from worker.warmup import warm_up

SECTIONS = {
    "solvers": solvers.beside_the_peers,
    "kernel": solvers.kernel,
    "accuracy": accuracy.sparse_signals,
    "trust": accuracy.wrong_seeds,
    "own-bits": own_bits.compare,
    "honesty": awkward.honesty,
    "folds": folds.sparse_signals,
    "folded-recordings": folds.recordings,
    "planner": accuracy.planner,
    "recordings": recordings.compare,
    "profiled-recordings": profiles.gains,
    "auto-recordings": sensors.auto,
    "direct-recordings": sensors.comparator,
    "tones": tones.compare,
    "lossy-recordings": packets.compare,
    "pictures": sensors.pictures,
    "long-frames": long_frames.scale,
    "files": files.long_files,
    "jobs": service.single_jobs,
    "batch": service.one_batch,
    "release": releases.beside_the_release,
    "first-demo": releases.first_demo,
    "floors": solvers.beside_their_transforms,
    "waiting": growth.waiting_clients,
    "growth": growth.ten_times,
    "fairness": fairness.small_callers,
    "bulk": fairness.large_requests,
    "recovery": faults.recovery,
    "soak": faults.soak,
    "fleet": devices.fleet,
    "reading": devices.reading,
    "memory": devices.memory,
    "archive": scaling.archive,
    "failover": scaling.failover,
    "capacity": capacity.ceiling,
    "firmware": firmware.sizes,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--recording", action="append", default=[], metavar="FILE.npy:BASIS")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    threadpool_limits(1)
    warm_up()
    print(f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in arguments.sections or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        SECTIONS[name](*([arguments.recording] if name.endswith("recordings") else []))


def _processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if platform.system() == "Linux" else []
    return next((line.partition(": ")[2] for line in lines if "model name" in line), platform.machine())


if __name__ == "__main__":
    main()
