"""The compiled C encoder, on this machine under the sanitizers and on an emulated Cortex-M."""

import base64
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from onebit import measure
from tests.support.chips import ARM_BOARD, ARM_LINKING, CORTEX_M0
from tests.support.cluster import ROOT
from tests.support.tools import STRICT_C, require, require_arm_compiler, require_c_compiler, run

SOURCES = ("-I", ROOT / "firmware/src", ROOT / "firmware/src/onebit.c", Path(__file__).with_name("harness.c"))
CHOSEN = 255


class Case(NamedTuple):
    generator: str
    seed: int
    m: int
    x: np.ndarray
    keep_mean: bool = False
    bytes_short: int = 0
    work_short: int = 0
    folds: int = 0
    dither: int = 0

    def line(self):
        head = (
            ("philox", "hadamard", "direct").index(self.generator),
            self.seed >> 32,
            self.seed % 2**32,
            len(self.x),
            self.m,
            *self[4:],
        )
        return " ".join(map(str, [*map(int, head), *(np.array(self.x, int) + 32768).tolist()]))

    def expected(self):
        how = {"remove_mean": not self.keep_mean, "folds": "sensor" if self.folds == CHOSEN else self.folds}
        frame = taken = measure(self.x, self.m, self.seed, generator=self.generator, **how)
        if self.dither:
            taken = measure(self.x, self.m, self.seed, generator=self.generator, **how, dither=self.dither)
        return f"0 {frame.folds or 0} {frame.offset} {round(frame.norm)} {taken.signs.hex()}"


def encoder(folder, *command):
    def encode(cases):
        (folder / "cases").write_text("\n".join(case.line() for case in cases))
        return run(*command, cwd=folder).splitlines()

    return encode


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    folder = tmp_path_factory.mktemp("host")
    sanitizers = "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    run(require_c_compiler(), *STRICT_C, *sanitizers, "-O1", *SOURCES, "-o", folder / "harness")
    return encoder(folder, folder / "harness")


@pytest.fixture(scope="module")
def cortex(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cortex")
    run(require_arm_compiler(), *STRICT_C, *CORTEX_M0, *SOURCES, *ARM_LINKING, "-o", folder / "harness")
    return encoder(folder, require("qemu-system-arm"), *ARM_BOARD, "harness")


@pytest.fixture(params=["host", "cortex"])
def encode(request):
    return request.getfixturevalue(request.param)


def test_it_gives_the_known_answers(encode, vectors):
    frames = [f for f in vectors["frames"] + vectors["folded"] if f["generator"] in ("philox", "hadamard")]
    cases = [
        Case(f["generator"], int(f["seed"]), f["m"], f["x"], True, folds=f.get("folds", 0)) for f in frames
    ]
    assert [line.split()[-1] for line in encode(cases)] == [
        base64.b64decode(f["signs"]).hex() for f in frames
    ]


def test_it_equals_the_python_encoder_on_random_frames(encode):
    rng, cases = np.random.default_rng(0), []
    for generator in ("philox", "hadamard") * 100:
        low, high = sorted(rng.integers(-32768, 32768, 2)) if rng.random() < 0.7 else (-2, 1)
        x = rng.integers(low, high + 1, rng.choice([1, 2, 4, 64, 65, 128, 129, rng.integers(1, 700)]))
        case = Case(generator, int.from_bytes(rng.bytes(8)), int(rng.integers(1, 400)), x)
        smooth = np.rint(high * np.sin(rng.random() ** 3 * np.arange(len(x)))).astype(int)
        cases += [case, case._replace(folds=rng.integers(1, 17)), case._replace(x=smooth, folds=CHOSEN)]
        dither = int(2 ** rng.uniform(0, 32 if rng.random() < 0.2 else 18))
        cases += [
            case._replace(dither=dither),
            case._replace(generator="direct", m=len(x), dither=dither >> 4),
        ]
    assert encode(cases) == [case.expected() for case in cases]


def test_the_longest_and_loudest_frames_do_not_overflow(host):
    lowest, places = np.full(2**20, -32768), np.arange(2**20)
    frames = lowest, -1 - lowest, np.where(places % 2, 32767, lowest), np.where(places == 5, 32767, lowest)
    cases = [
        Case(name, 2**64 - 1, 8, x, keep, folds=folds)
        for name in ("philox", "hadamard")
        for x in frames
        for keep, folds in ((0, 0), (1, 0), (0, CHOSEN), (1, 16))
    ]
    assert host(cases) == [case.expected() for case in cases]


def test_bad_sizes_and_short_buffers_are_refused(host):
    cases = [
        Case("philox", 1, 8, []),
        Case("hadamard", 1, 0, [1]),
        Case("hadamard", 1, 8, np.zeros(2**20 + 1)),
        Case("philox", 1, 8, [1], folds=17),
        Case("direct", 1, 2, [1]),
        Case("philox", 1, 9, [1], bytes_short=1),
        Case("hadamard", 1, 9, np.ones(65), work_short=1),
    ]
    assert host(cases) == ["1", "1", "1", "1", "1", "2", "2"]


def test_on_a_cortex_m0_it_needs_no_heap_no_floating_point_and_no_division(tmp_path):
    compiler = require_arm_compiler()
    run(compiler, *STRICT_C, *CORTEX_M0, "-c", ROOT / "firmware/src/onebit.c", "-o", tmp_path / "onebit.o")
    assert set(run("arm-none-eabi-nm", "-uj", tmp_path / "onebit.o").split()) <= {"__aeabi_lmul", "memset"}
