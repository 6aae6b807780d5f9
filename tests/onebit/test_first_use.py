"""Whichever way a newcomer comes in, the defaults are the good ones, and the commands are one family."""

import json
import re
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
import soundfile
import typer

from core.theory import snr_db
from onebit import Client, decode, decode_all, measure, measure_all
from onebit.commands.cli import cli
from tests.support.beats import beats
from tests.support.cluster import ROOT, clean_environment
from tests.support.frames import ended
from tests.support.signals import ecg, waveform_snr
from tests.support.tools import run

COMMANDS = typer.main.get_command(cli).commands
READERS = "decode", "encode", "learn", "simulate", "try", "upload-matrix"


class Said(NamedTuple):
    out: str
    err: str


@pytest.fixture
def shell(service, tmp_path):
    environment = clean_environment(url=service.url)
    environment["PATH"] = f"{sys.executable.rpartition('/')[0]}:{environment['PATH']}"

    def run_line(line, status=0):
        done = subprocess.run(
            ["sh", "-c", line], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == status, done.stderr
        return Said(done.stdout, done.stderr)

    return run_line


def flags_of(command):
    return {flag for parameter in COMMANDS[command].params for flag in parameter.opts}


def test_every_flag_has_help():
    assert [
        f"{name} {each.name}"
        for name, command in COMMANDS.items()
        for each in command.params
        if not each.help
    ] == []


@pytest.mark.parametrize("command", READERS)
def test_no_reader_of_files_advises_a_flag_that_a_command_lacks(command):
    writers, own = ("writing.py", "estimates.py"), {"--signs", "--matrix"}
    sources = (path.read_text() for path in (ROOT / "core/files").rglob("*.py") if path.name not in writers)
    advised = {flag for source in sources for flag in re.findall(r"--[a-z][a-z-]+", source)} - own
    assert {"--all-columns", "--missing", "--sheet"} <= advised <= flags_of(command)


def test_the_command_that_try_prints_gives_what_try_measured(shell, tmp_path):
    samples = beats(6) + 900 * np.arange(6)[:, None]  # a drifting baseline earns nothing
    np.savetxt(
        tmp_path / "my ecg.csv",
        np.c_[samples.ravel(), -samples.ravel()],
        "%g",
        ",",
        header="a,b",
        comments="",
    )
    tried = shell("onebit try 'my ecg.csv' --column a --bits 1.5")
    sent = shell(tried.out.splitlines()[-1])
    rebuilt = np.loadtxt(tmp_path / "rebuilt.csv", delimiter=",", skiprows=1)[:, 1].reshape(6, -1)
    true = np.median([snr_db(x - x.mean(), y - y.mean()) for x, y in zip(samples, rebuilt, strict=True)])
    assert float(re.search(r"True SNR: median (\S+)", tried.out)[1]) == pytest.approx(true, abs=0.1)
    assert re.search("Estimated SNR.*", tried.err)[0] in sent.err


def test_a_call_that_names_its_sizes_keeps_its_bits_and_is_told_of_better(shell, tmp_path):
    np.save(tmp_path / "ecg.npy", ecg())
    usual = json.loads(shell("onebit encode ecg.npy").out)
    assert [usual[name] for name in ("n", "m", "generator", "basis")] == [1024, 2048, "hadamard", "auto"]
    assert usual["frames"][0]["folds"] >= 3
    plain = shell("onebit encode ecg.npy --n 1024 --m 4096 --seed 1 | tee request.json | onebit submit -")
    request = json.loads((tmp_path / "request.json").read_text())
    assert (request["basis"], request["frames"][0]["signs"]) == (
        "dct",
        measure(ecg().astype(int), 4096, 1).to_json()["signs"],
    )
    assert "--bits 4" in plain.err
    assert "Measure with folds" in plain.err


def test_the_advice_to_fold_is_worth_taking_and_is_then_not_given():
    plain = decode(measure(ecg(), 2048, 1, basis="sym8"))
    folded = decode(measure(ecg(), 2048, 1, basis="sym8", **plain.advice.suggestion))
    assert waveform_snr(ecg(), folded.signal) > waveform_snr(ecg(), plain.signal) + 3
    assert (plain.warnings, folded.advice) == ([], None)


def test_a_frame_remembers_its_basis_until_another_is_named():
    frame = measure(ecg()[:128], 512, 1, basis="sym4", folds=2)
    assert [decode(frame, **more).basis for more in ({}, {"basis": "dct"}, {"basis": np.eye(128)})] == [
        "sym4",
        "dct",
        "dictionary",
    ]
    mixed = [ecg()[:128], ecg()[128:256], np.eye(128)[5]]
    assert decode_all(measure_all(mixed, 512, 1, folds="auto"), progress=False).basis == "dct"


def test_a_device_with_no_flags_takes_a_frame_with_no_options_and_goes_by_its_name(
    shell, service, http, tmp_path
):
    device = json.loads(shell("onebit register '[b]Tide gauge' --rate 6.2").out)
    assert [device["settings"][name] for name in ("n", "m", "seed", "basis")] == [1024, 2048, "1", "auto"]
    with Client(service.url, device["token"]) as sensor:
        job = sensor.send_frame(device["id"], measure(samples := ecg() + 1000, 2048, 1), captured_at=1.7e9)
    assert ended(http, job.id)["result"]["diagnostics"]["reliable"]
    assert re.search(rf"\[b\]Tide gauge +ok .* {device['id']}", shell("onebit devices tide").out)
    assert json.loads(shell("onebit follow '[b]tide gauge' --once").out)["id"] == job.id

    said = shell("onebit download --device '[b]Tide gauge' --out tide.wav").err
    sound, rate = soundfile.read(tmp_path / "tide.wav")
    assert ("divided by 2048" in said, "6.2 Hz is resampled to 7" in said) == (True, True)
    assert (len(sound) / rate, 2048 * sound.mean()) == pytest.approx((1024 / 6.2, samples.mean()), rel=0.01)
    assert (
        "holds no samples. The recording runs from 2023"
        in shell(f"onebit download {device['id']} --out none.csv --to 2001-01-01T00:00:00Z").err
    )
    assert "No device" in shell("onebit download nobody --out none.csv", 1).err
    shell("onebit register '[b]Tide gauge'")
    assert "2 devices have this name" in shell("onebit download '[b]Tide gauge' --out none.csv", 1).err


def test_a_table_comes_back_as_a_wav_that_a_player_takes(shell, tmp_path):
    np.savetxt(tmp_path / "ecg.csv", ecg() + 0.5)
    said = shell("onebit encode ecg.csv --rate 360.4 --folds 4 | onebit submit - --out ecg.wav").err
    assert "360 Hz in place of 360.4" in said
    assert waveform_snr(ecg(), 256 * soundfile.read(tmp_path / "ecg.wav")[0]) > 20


def test_compiling_is_announced_only_when_it_happens(tmp_path):
    source = "from onebit.library.compiling import *; announce_compiling(); from core.bit_rules.sign import *"
    command = [
        sys.executable,
        "-c",
        f"import sys; sys.stderr = sys.stdout; {source}; weigh_bit(1.0, 1.0, 0.1)",
    ]
    said = [run(*command, env=clean_environment() | {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2)]
    assert ["compiling" in each for each in said] == [True, False]


def test_a_second_device_of_one_name_is_numbered_or_remarked_on(shell, tmp_path):
    np.save(tmp_path / "twin.npy", ecg())
    shell("for _ in 1 2; do onebit simulate twin.npy --rate 360 --frames 1; done")
    listed = map(json.loads, shell("onebit devices 'Simulated twin' --json").out.splitlines())
    assert [each["name"] for each in listed] == ["Simulated twin 2", "Simulated twin"]
    assert ["Another device" in shell("onebit register twin").err for _ in range(2)] == [False, True]
