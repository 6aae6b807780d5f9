"""The manual: its examples, run as written but for the port, and its links and lists."""

import re

import numpy as np
import pytest

from docs import reference
from onebit import measure
from onebit_protocol.packets import Packet
from tests.support.cluster import ROOT
from tests.support.manual import PAGES, Reader, blocks, is_as_shown
from tests.support.signals import ecg, waveform_snr
from tests.support.tools import STRICT_C, require, require_c_compiler, run
from worker.settings import Settings

_WITH_EXAMPLES = [page for page in PAGES if blocks(page, "console") or blocks(page, "python")]
_RESULTS = {"recordings.md": "rebuilt.csv", "firmware.md": "pump.csv", "lorawan.md": "gauge.csv"}


@pytest.fixture
def reader(tmp_path):
    yield (one := Reader(tmp_path))
    one.stop()


@pytest.mark.server
@pytest.mark.parametrize("page", _WITH_EXAMPLES, ids=lambda page: page.name)
def test_each_page_gives_what_it_shows(reader, page):
    require("curl"), require_c_compiler()
    assert reader.follow(page) > 0
    if name := _RESULTS.get(page.name):
        rebuilt = np.loadtxt(reader.folder / name, delimiter=",", skiprows=1, usecols=-1)
        assert waveform_snr(ecg(), rebuilt) > 20


@pytest.mark.parametrize(
    ("printed", "holds"),
    [("23.1 dB in sym8", True), ("23.2  dB in\nhaar", True), ("21.0 dB in sym8", False), ("23.1 dB", False)],
)
def test_output_is_compared_by_its_words_and_roughly_by_its_numbers(printed, holds):
    assert is_as_shown("23.1 dB in …", printed) == holds


_NARROW_RADIO = """
#include <stdio.h>
#include "measure.c"
#include "send.c"
size_t radio_room(void) { static size_t at, rooms[] = {11, 8, 11, 53}; return rooms[at++ % 4]; }
void radio_send(const uint8_t *at, size_t left) { while (left--) printf("%02x", *at++); puts(""); }
int main(void) { int16_t x[1024]; return fread(x, 2, 1024, stdin) != 1024 || measure(x) || send_frame(0); }
"""


def test_the_radio_guides_code_copes_with_packets_as_small_as_any_region_has(reader, tmp_path):
    (tmp_path / "narrow.c").write_text(_NARROW_RADIO)
    run(require_c_compiler(), *STRICT_C, "-Ifirmware/src", "narrow.c", "firmware/src/onebit.c", cwd=tmp_path)
    (samples := ecg().astype(np.int16)).tofile(tmp_path / "samples")
    sent = list(map(bytes.fromhex, run("sh", "-c", "./a.out <samples", cwd=tmp_path).splitlines()))
    assert list(map(len, sent[:4])) == [11, 0, 11, 53]
    signs = b"".join(Packet.from_bytes(packet).signs for packet in filter(None, sent))
    assert signs == measure(samples, 2048, 1, generator="hadamard", folds="sensor").signs


def test_the_python_reference_is_current():
    assert reference.PAGE.read_text() == reference.page(), "run `make reference`"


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
