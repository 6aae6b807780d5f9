"""The examples in the README and the docs, run as written but for the port."""

import json
import re
import sys

import numpy as np
import pytest

from tests.support.cluster import ROOT, clean_environment
from tests.support.frames import ended
from tests.support.signals import ecg, waveform_snr
from tests.support.tools import STRICT_C, require, require_c_compiler, run
from worker.settings import Settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def shell(service, tmp_path):
    environment = clean_environment(url=service.url)
    environment["PATH"] = f"{sys.executable.rpartition('/')[0]}:{environment['PATH']}"

    def run_script(script, interpreter=("sh", "-e")):
        script = script.replace("http://127.0.0.1:8000", service.url)
        return run(*interpreter, "-c", script, cwd=tmp_path, env=environment)

    return run_script


def test_the_curl_sessions(shell):
    require("curl")
    command, shown = blocks("README.md", "console")[0].removeprefix("$ ").splitlines()
    assert re.fullmatch(".*".join(map(re.escape, shown.split("…"))), shell(command))
    assert '"token":"obd_' in shell(blocks("docs/firmware.md", "sh")[0])


@pytest.mark.parametrize(
    "page", ["README.md", "docs/batches.md", "docs/no-service.md", "docs/own-bits.md", "docs/sensors.md"]
)
def test_python_prints_what_its_last_comment_says(shell, page):
    (source,) = blocks(page, "python")
    assert shell(source, [sys.executable]) == source.rpartition("# ")[2]


def test_the_antenna_array_finds_its_sources(shell, tmp_path):
    source = (ROOT / "examples/antenna_array.py").read_text()
    printed = shell(source, [sys.executable])
    assert f"# {printed}" in source
    assert np.abs(np.array(printed.strip("[]\n").split(), int) - [-24.3, 8.6, 17.2]).max() < 1.5
    assert (tmp_path / "antenna-array.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_goes_there_and_back(shell, tmp_path):
    np.savetxt(tmp_path / "pulse.csv", pulse := 500 + 80 * np.sin(np.arange(3000) / 20) ** 5)
    shell(blocks("README.md", "sh")[-1])
    assert (
        np.corrcoef(pulse, np.loadtxt(tmp_path / "rebuilt.csv", delimiter=",", skiprows=1)[:, 1])[0, 1] > 0.99
    )


def test_the_c_example_compiles(tmp_path):
    (tmp_path / "example.c").write_text(blocks("docs/firmware.md", "c")[0])
    run(require_c_compiler(), *STRICT_C, "-I", ROOT / "firmware/src", "-c", "example.c", cwd=tmp_path)
    assert "onebit_hadamard_folded" in run("nm", "-u", tmp_path / "example.o")


_RADIO = """
#include <stdio.h>
size_t radio_room(void) { static size_t at, rooms[] = {11, 8, 11, 53}; return rooms[at++ % 4]; }
void radio_send(const uint8_t *at, size_t left) { while (left--) printf("%02x", *at++); puts(""); }
int main(void) { int16_t x[1024]; return fread(x, 2, 1024, stdin) != 1024 || measure(x) || send_frame(0); }
"""


def test_the_radio_guide_brings_a_whole_frame_in_packets_as_small_as_any_region_has(shell, http, tmp_path):
    (register,), (sending,) = blocks("docs/lorawan.md", "sh"), blocks("docs/lorawan.md", "c")
    (tmp_path / "radio.c").write_text(blocks("docs/firmware.md", "c")[0] + sending + _RADIO)
    library = ROOT / "firmware/src"
    run(require_c_compiler(), *STRICT_C, "-I", library, "radio.c", library / "onebit.c", cwd=tmp_path)
    (samples := ecg().astype(np.int16)).tofile(tmp_path / "samples")
    device, sent = (
        json.loads(shell(register)),
        list(map(bytes.fromhex, shell("./a.out <samples").splitlines())),
    )
    assert list(map(len, sent[:4])) == [11, 0, 11, 53]
    for packet in filter(None, sent):
        job_id = http.post(f"/v1/devices/{device['id']}/packets", content=packet).json()["job_id"]
    assert "waiting" not in http.get(f"/v1/jobs/{job_id}").json()
    assert waveform_snr(samples, ended(http, job_id)["result"]["signal"]) > 15


def test_every_setting_is_documented():
    table = (ROOT / "docs/deployment.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in table] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
