"""24-bit samples, from the C encoder as CMake builds it, through packets, to the waveform."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from onebit import measure
from onebit_protocol.packets import Packet
from tests.support.chips import CORTEX_M0
from tests.support.cluster import ROOT
from tests.support.frames import ended, refusal
from tests.support.signals import ecg, waveform_snr
from tests.support.tools import STRICT_C, require, require_arm_compiler, require_c_compiler, run

TOP, CHOSEN = 1 << 23, 255


def build(folder, lists, *options):
    (folder / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.13)\nproject(sensor C)\n{lists}"
    )
    run(require("cmake"), "-S", folder, "-B", folder / "build", *options)
    run("cmake", "--build", folder / "build")
    return folder / "build"


@pytest.fixture(scope="module")
def encode(tmp_path_factory):
    flags = " ".join([*STRICT_C[1:], "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"])
    lists = (
        f'add_subdirectory("{ROOT}/firmware" onebit)\n'
        f'add_executable(wide "{Path(__file__).with_name("wide.c")}")\ntarget_link_libraries(wide onebit)\n'
    )
    options = f"-DCMAKE_C_COMPILER={require_c_compiler()}", f"-DCMAKE_C_FLAGS={flags}"
    program = build(tmp_path_factory.mktemp("wide"), lists, *options) / "wide"

    def packets_of(x, m, generator="hadamard", keep_mean=False, folds=CHOSEN, size=51):
        arguments = map(str, [int(generator == "hadamard"), m, int(keep_mean), folds, size])
        done = subprocess.run([program, *arguments], input=np.int32(x).tobytes(), capture_output=True)
        assert done.returncode == 0, done.stderr
        *packets, status = done.stdout.decode().split()
        return int(status) or list(map(bytes.fromhex, packets))

    return packets_of


def expected(x, m, generator, keep_mean, folds):
    how = {
        "generator": generator,
        "remove_mean": not keep_mean,
        "folds": "sensor" if folds == CHOSEN else folds,
    }
    return measure(x, m, 7, **how).packets(51, 9, 5)


@pytest.mark.parametrize("generator", ["hadamard", "philox"])
def test_it_equals_the_python_encoder_and_never_overflows(encode, generator):
    rng, places = np.random.default_rng(0), np.arange(1 << 16)
    cases = [
        (np.where(is_high, TOP - 1, -TOP), 8, generator, keep_mean, folds)
        for is_high in (places < 0, places >= 0, places % 2 == 0, places == 5)
        for keep_mean, folds in ((False, CHOSEN), (True, 16))
    ]
    for bits in range(2, 25):
        low, high = sorted(rng.integers(-(1 << bits - 1), 1 << bits - 1, 2))
        wave = np.rint(low + (high - low) * np.sin(np.arange(rng.integers(1, 600)) / 30) ** 2).astype(int)
        cases += [
            (wave, int(rng.integers(1, 900)), generator, bits % 3 == 0, folds) for folds in (0, 5, CHOSEN)
        ]
    assert [encode(*case) for case in cases] == [expected(*case) for case in cases]


def test_what_does_not_fit_is_refused(encode):
    assert [encode([0, value], 8) for value in (TOP, -TOP - 1, 2**31 - 1, -(2**31))] == [4] * 4
    assert encode(np.zeros(65_537), 8) == 1
    assert encode([TOP - 1], 8, size=13) == 2


def test_small_numbers_keep_the_short_header(encode):
    assert [len(encode([offset], 8)[0]) for offset in (-32769, -32768, 32767, 32768)] == [14, 11, 11, 14]


def test_the_service_rebuilds_a_24_bit_recording_from_its_packets(encode, http):
    samples = 20_000 * ecg().astype(int) - 3_000_000
    settings = {"n": 1024, "m": 2048, "seed": 7, "generator": "hadamard", "basis": "sym8"}
    body = {"name": "wide", "channels": list("abcdef"), "settings": settings}
    path = f"/v1/devices/{http.post('/v1/devices', json=body).json()['id']}/packets"
    for packet in (packets := encode(samples, 2048)):
        job_id = http.post(path, content=packet).json()["job_id"]
    assert Packet.from_bytes(packets[0])[2:4] == (round(samples.mean()), round(32 * samples.std()))
    assert waveform_snr(samples, ended(http, job_id)["result"]["signal"]) > 20
    assert "header of 13" in refusal(http.post(path, content=packets[0][:13]), 422, "packet")["detail"]


def test_cmake_builds_it_for_a_cortex_m0(tmp_path):
    options = (
        "-DCMAKE_SYSTEM_NAME=Generic",
        "-DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY",
        f"-DCMAKE_C_COMPILER={require_arm_compiler()}",
        f"-DCMAKE_C_FLAGS={' '.join(CORTEX_M0)}",
    )
    built = build(tmp_path, f'add_subdirectory("{ROOT}/firmware" onebit)\n', *options)
    assert "T onebit_hadamard_24" in run("arm-none-eabi-nm", built / "onebit/libonebit.a")
