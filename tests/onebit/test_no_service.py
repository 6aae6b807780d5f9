"""`decode`, `decode_all`, `onebit try` and the notebook."""

import os
import re
import sys
import tempfile
from dataclasses import replace

import nbformat
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

from onebit import Client, RequestError, decode, decode_all, measure, measure_all
from tests.support.cluster import ONEBIT, ROOT, clean_environment
from tests.support.signals import ecg, photograph, tones, waveform_snr
from tests.support.tools import run

FRAMES = np.array([np.roll(ecg(), 37 * shift) for shift in range(40)])
MATRIX = np.random.default_rng(0).standard_normal((700, 1024))
LEVELS = np.random.default_rng(0).uniform(-2000, 2000, 700)


@pytest.mark.parametrize(
    ("how", "settings", "arrays"),
    [
        ({"m": 2048, "seed": 1, "folds": 3}, {"basis": "auto"}, {}),
        ({"m": 2048, "seed": 1}, {"basis": "sym8", "sparsity": 50}, {}),
        ({"m": 2048, "seed": 1, "shape": (32, 32)}, {"basis": "haar", "algorithm": "rss"}, {}),
        ({"seed": 1, "generator": "direct", "dither": 100}, {"basis": "dct"}, {}),
        (
            {"matrix": MATRIX, "thresholds": LEVELS},
            {"basis": "db4"},
            {"matrix": MATRIX, "thresholds": LEVELS},
        ),
    ],
)
def test_it_returns_what_the_service_does(service, how, settings, arrays):
    frame = measure(ecg(), **how)
    with Client(service.url) as client:
        ids = {f"{name}_id": client.upload_matrix(array).id for name, array in arrays.items()}
        served, here = client.solve(frame, **settings, **ids), decode(frame, **settings, **arrays)
    assert served.signal == pytest.approx(here.signal, abs=1e-3)
    for name in ("diagnostics", "warnings", "basis", "estimated_norm", "algorithm"):
        assert getattr(served, name) == getattr(here, name)


def test_many_frames_on_two_processes_equal_a_batch(service):
    frames = measure_all(FRAMES, 2048, 1, generator="hadamard")
    frames[3] = replace(frames[3], signs=b"short")
    with Client(service.url) as client:
        served = client.solve_batch(frames, basis="auto")
    here = decode_all(frames, basis="auto", processes=2, progress=False)
    assert np.array_equal(served.signals, here.signals, equal_nan=True)
    assert (served.errors, served.basis, served.diagnostics) == (here.errors, here.basis, here.diagnostics)
    assert list(here.errors) == [3]


def test_a_profile_is_a_downloaded_file_or_examples(service, tmp_path):
    frame, examples = measure(FRAMES[7], 1024, 1, generator="hadamard"), FRAMES[10:]
    with Client(service.url) as client:
        client.download_profile(profile_id := client.learn(examples).id, tmp_path / "ecg.profile")
        served = client.solve(frame, basis="sym8", profile_id=profile_id)
    assert served.diagnostics.profile_used
    for profile in (tmp_path / "ecg.profile", examples):
        assert decode(frame, basis="sym8", profile=profile).diagnostics == served.diagnostics
    assert decode_all([frame], basis="sym8", profile=examples, progress=False).diagnostics[0].profile_used


_NOTEBOOK = """
import sys, numpy, onebit
x, matrix = numpy.eye(64)[5], numpy.random.default_rng(0).standard_normal((256, 64))
print(onebit.decode(onebit.measure(x, 256, 1, folds="auto")).support)
print(onebit.decode_all([onebit.measure(x, matrix=matrix)], matrix=matrix, progress=False).estimates.argmax())
print(sorted({"app", "worker", "redis", "fastapi"} & sys.modules.keys()))
"""


@pytest.mark.parametrize("own", [(), ("app.py", "worker.py", "core.py")])
def test_it_needs_none_of_the_service_and_works_beside_modules_of_the_same_names(tmp_path, own):
    for name in own:
        (tmp_path / name).write_text("raise SystemExit('the wrong module')")
    (tmp_path / "mine.py").write_text(_NOTEBOOK)
    environment = clean_environment(log_level="loud", max_n=1)
    assert run(sys.executable, "mine.py", cwd=tmp_path, env=environment) == "[5]\n5\n[]\n"


def test_a_matrix_needs_no_file_and_may_be_changed_in_place(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", os.devnull)
    matrix, x = MATRIX[:, :64].copy(), np.eye(64)[5]
    frame = measure(x, matrix=matrix)
    assert decode(frame, matrix=matrix, sparsity=1).support == [5]
    matrix[:, [5, 9]] = matrix[:, [9, 5]]
    assert decode(frame, matrix=matrix, sparsity=1).support == [9]
    matrix[2, 3] = np.nan
    with pytest.raises(RequestError, match="row 3, column 4"):
        decode(frame, matrix=matrix)


def test_a_result_plots_itself():
    pyplot.switch_backend("agg")
    result = decode(measure(ecg(), 2048, 1), basis="sym8")
    rebuilt, original = result.plot(ecg()).axes[0].lines
    assert np.array_equal([rebuilt.get_ydata(), original.get_ydata()], [result.signal, ecg()])
    picture = decode(measure(photograph(16, 24).ravel(), 800, 1, shape=(16, 24)), basis="dct")
    assert picture.plot().axes[0].images[0].get_size() == (16, 24)
    pyplot.close("all")


def test_try_reports_bytes_and_decibels(tmp_path):
    np.savetxt(tmp_path / "tones.csv", tones(np.random.default_rng(0), 2500))
    report = run(*ONEBIT, "try", "tones.csv", cwd=tmp_path, env=clean_environment())
    assert "2500 samples, or 5000 bytes at 16 bits each, were sent as 786 bytes" in report
    assert float(re.search(r"True SNR: median (\S+) dB", report)[1]) > 20
    assert "in the dct basis" in report
    assert (tmp_path / "onebit-try.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("mode", ["L", "I;16", "RGB", "P", "LA"])
def test_a_png_goes_there_and_back(service, tmp_path, mode):
    grey = photograph(40, 56).astype(np.uint8)
    saved = Image.fromarray(np.dstack([grey, grey // 2, 255 - grey]) if mode == "RGB" else grey)
    saved = Image.fromarray(grey.astype(np.uint16) * 257) if mode == "I;16" else saved.convert(mode)
    saved.save(tmp_path / "in.png")
    where = {"cwd": tmp_path, "env": clean_environment(url=service.url)}
    request = run(*ONEBIT, "encode", "in.png", "--m", 9000, "--seed", 1, "--folds", 3, **where)
    run(*ONEBIT, "submit", "-", "--out", "out.png", input=request, **where)
    with Image.open(tmp_path / "out.png") as rebuilt:
        expected = np.asarray(saved if mode in ("RGB", "I;16") else grey, float)
        assert waveform_snr(expected, np.asarray(rebuilt)) > 20


def test_the_notebook_runs(tmp_path):
    notebook = ROOT / "examples/first-frame.ipynb"
    run(
        sys.executable,
        "-m",
        "jupyter",
        "execute",
        notebook,
        "--output",
        tmp_path / "ran",
        env=_with_our_jupyter(),
    )
    outputs = [
        each for cell in nbformat.read(tmp_path / "ran.ipynb", 4).cells for each in cell.get("outputs", [])
    ]
    assert sum("image/png" in each.get("data", {}) for each in outputs) == 3


def _with_our_jupyter():
    environment = clean_environment()
    return environment | {"PATH": f"{sys.executable.rpartition('/')[0]}:{environment['PATH']}"}
