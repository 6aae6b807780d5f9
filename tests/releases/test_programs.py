"""Programs that were written against a release still work."""

import re
import sys

import numpy as np
import pytest
import pywt.data

from core.theory import snr_db
from tests.support.cluster import ROOT
from tests.support.frames import ended
from tests.support.releases import TODAY
from tests.support.tools import STRICT_C, require_c_compiler, run

_EVERY_CALL = """
import numpy as np, onebit
x, phi = 3 * np.eye(64)[5], np.random.default_rng(0).standard_normal((400, 64))
frame = onebit.measure(x, 400, 1, remove_mean=False)
with onebit.Client() as client:
    matrix = client.upload_matrix(phi)
    found = [
        client.result(client.submit(frame, sparsity=1).id).signal,
        client.solve(onebit.measure(x, matrix=phi, remove_mean=False), matrix_id=matrix.id).signal,
        *client.solve_batch([frame] * 2).signals,
    ]
    assert np.allclose(found, x, atol=0.1)
    assert client.register_device("pump", matrix_id=matrix.id).token
    assert client.cancel(client.submit(frame).id).ended
    assert client.cancel_batch(client.submit_batch([frame])[0].id).counts["total"] == 1
    try:
        client.solve(frame, sparcity=1)
    except onebit.RequestError as error:
        print(error.status, error.code)
"""


@pytest.fixture(params=["its own package", "today's package"])
def python(request, release, service, tmp_path):
    package = release if request.param == "its own package" else TODAY
    return lambda *arguments: package.python(*arguments, cwd=tmp_path, url=service.url)


def test_its_client_works_against_todays_service(python):
    assert python("-c", _EVERY_CALL) == "422 unknown_field\n"


def test_the_examples_in_its_docs_print_what_they_did(release, python):
    pages = (release.source / "README.md").read_text() + (release.source / "docs/batches.md").read_text()
    first, second = re.findall(r"```python\n(.*?)```", pages, re.DOTALL)[:2]
    assert re.fullmatch(r"[4-9]\d dB, reliable: True\n", python("-c", first))
    assert python("-c", second) == second.rpartition("# ")[2]


def test_a_request_that_it_encoded_can_be_submitted(release, python, tmp_path):
    np.save(tmp_path / "ecg.npy", ecg := pywt.data.ecg())
    flags = "--n", 512, "--m", 4096, "--seed", 1, "--basis", "sym8"
    (tmp_path / "request.json").write_text(
        release.python("-m", "onebit", "encode", "ecg.npy", *flags, cwd=tmp_path)
    )
    python("-m", "onebit", "submit", "request.json", "--out", "back.npy")
    assert snr_db(ecg - ecg.mean(), np.load(tmp_path / "back.npy") - ecg.mean()) > 20


def test_its_own_tests_of_the_library_pass_on_todays_package(release, tmp_path):
    """They import from all over the package, as a researcher's scripts do."""
    run("cp", "-r", release.source / "tests", tmp_path)
    chosen = (
        "onebit/test_encoder.py",
        "onebit/test_files.py",
        "core/test_sensing.py",
        "core/test_reconstruct.py",
    )
    options = "-q", "-p", "no:valkey", "-p", "no:schemathesis", "--import-mode=importlib"
    # The list of names may grow, and a file that was refused may have become readable.
    outgrown = "not public_surface and not doubt_or_damage"
    paths = [f"tests/{name}" for name in chosen]
    assert " passed" in run(sys.executable, "-m", "pytest", *options, "-k", outgrown, *paths, cwd=tmp_path)


def test_every_metric_is_still_reported(release, http):
    named = set(re.findall(r"`(onebit_\w+)", (release.source / "docs/operations.md").read_text()))
    assert len(named) > 10
    assert named <= set(re.findall(r"# TYPE (\w+)", http.get("/metrics").text))


@pytest.mark.parametrize(("header", "library"), [("its", "its"), ("its", "today's"), ("today's", "today's")])
def test_its_example_device_delivers_a_frame(release, service, http, tmp_path, header, library):
    folders, compiler = (
        {"its": release.source / "firmware/src", "today's": ROOT / "firmware/src"},
        require_c_compiler(),
    )
    device = release.source / "firmware/examples/linux_device/device.c"
    run(compiler, *STRICT_C, "-c", folders[library] / "onebit.c", cwd=tmp_path)
    run(compiler, *STRICT_C, "-I", folders[header], device, "onebit.o", cwd=tmp_path)
    # The example says how to register it.
    settings = re.search(r"Register it with (\{.*?\})", device.read_text())[1][:-1] + ', "basis": "sym8"}'
    registered = http.post("/v1/devices", content=f'{{"name": "old", "settings": {settings}}}').json()
    (ecg := pywt.data.ecg()).astype(np.int16).tofile(tmp_path / "samples")
    with (tmp_path / "samples").open() as samples:
        address = "127.0.0.1", http.base_url.port, registered["id"]
        location = run(tmp_path / "a.out", *address, stdin=samples, env={"ONEBIT_TOKEN": registered["token"]})
    signal = np.array(ended(http, location.strip().rpartition("/")[2])["result"]["signal"])
    assert snr_db(ecg - ecg.mean(), signal - ecg.mean()) > 15
