import csv
import json
import re
import subprocess

import numpy as np
import pytest
import pywt.data

from core.theory import snr_db
from onebit import Client, measure
from tests.support.beats import beats
from tests.support.cluster import ONEBIT, PATIENCE_SECONDS, clean_environment

ECG = np.tile(pywt.data.ecg(), 2)[:1900] + 1000.0
ENCODE = "encode", "ecg.csv", "--n", 512, "--m", 4096, "--seed", 7, "--basis", "sym8"


@pytest.fixture
def onebit(service, tmp_path):
    def run_command(*arguments, status=0, **options):
        done = subprocess.run(
            [*ONEBIT, *map(str, arguments)],
            env=clean_environment(url=service.url),
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=2 * PATIENCE_SECONDS,
            **options,
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done

    rows = (
        f"{4 * i},{'' if 700 <= i < 705 else 1000 if i < 512 else value}\n" for i, value in enumerate(ECG)
    )
    (tmp_path / "ecg.csv").write_text("time (ms),lead II\n" + "".join(rows))
    return run_command


def test_encode_then_submit_gives_the_recording_back(onebit, tmp_path):
    encoded = onebit(*ENCODE)
    for words in ("column 2 ('lead II')", "5 samples are missing", "364 of 512", "1 flat frame"):
        assert words in encoded.stderr
    submitted = onebit("submit", "-", "--out", "back.csv", input=encoded.stdout)
    assert "4 of 4 frames succeeded" in submitted.stderr
    assert "Warning" not in submitted.stderr
    time, back = np.genfromtxt(tmp_path / "back.csv", delimiter=",", skip_header=1).T
    assert time == pytest.approx(np.arange(1900) / 250)
    assert np.flatnonzero(np.isnan(back)).tolist() == [700, 701, 702, 703, 704]
    assert (back[:512] == 1000).all()
    assert snr_db(ECG[705:] - ECG.mean(), back[705:] - ECG.mean()) > 20

    batch_id = re.search(r"--batch (\w+)", submitted.stderr)[1]
    onebit("submit", "--batch", batch_id, "--out", "back.npy")
    onebit("submit", "--batch", batch_id, "--out", "back.jsonl")
    assert np.array_equal(np.load(tmp_path / "back.npy"), back, equal_nan=True)
    assert len((tmp_path / "back.jsonl").read_text().splitlines()) == 4


def test_submit_sums_up_trouble_and_fails_if_a_frame_did(onebit, tmp_path):
    request = json.loads(onebit(*ENCODE, "--sparsity", 8).stdout)
    request["frames"][2]["signs"] = "AAAA"
    (tmp_path / "request.json").write_text(json.dumps(request), "utf-16")
    report = onebit("submit", "request.json", "--out", "back.npy", status=1).stderr
    assert "Failed (invalid_field): 1 frame. Frame 2: signs holds 3 bytes" in report
    assert "Warning (inconsistent): 2 frames" in report
    assert np.isnan(np.load(tmp_path / "back.npy")[1024:1536]).all()


def test_all_channels_go_through_a_matrix_file_and_come_back_in_one(onebit, tmp_path):
    np.save(tmp_path / "phi.npy", np.random.default_rng(0).standard_normal((2048, 128)))
    table = np.c_[100 + np.arange(300) / 4, ECG[:300], -ECG[300:600]]
    np.savetxt(tmp_path / "two.csv", table, "%g", ",", header="time_s,I,II", comments="")
    request = onebit("encode", "two.csv", "--all-columns", "--matrix", "phi.npy").stdout
    assert json.loads(request)["matrix_id"] == onebit("upload-matrix", "phi.npy").stdout.strip()
    onebit("submit", "-", "--out", "back.csv", input=request)
    assert (tmp_path / "back.csv").read_text().startswith("time_s,I,II\n100,")
    assert np.loadtxt(tmp_path / "back.csv", delimiter=",", skiprows=1) == pytest.approx(table, abs=15)


def test_register_download_and_follow(onebit, service, tmp_path):
    device = json.loads(
        onebit("register", "pump", "--n", 512, "--m", 2048, "--seed", 7, "--rate", 250).stdout
    )
    with Client(service.url, device["token"]) as sensor:
        sensor.result(
            sent := sensor.send_frame(device["id"], measure(ECG[:512], 2048, 7, generator="hadamard")).id
        )
    onebit("download", device["id"], "--out", "night.csv")
    assert np.genfromtxt(tmp_path / "night.csv", delimiter=",")[1:, 1] == pytest.approx(ECG[:512], abs=40)
    follow = "follow", "--device", device["id"], "--once", "--cursor-file", "cursor"
    assert json.loads(onebit(*follow).stdout)["id"] == sent
    assert onebit(*follow).stdout == ""


def test_learn_then_encode_with_the_profile(onebit, tmp_path):
    np.savetxt(tmp_path / "past.csv", beats(20).ravel())
    np.savetxt(tmp_path / "ecg.csv", beats(1, seed=1)[0])
    profile_id = onebit("learn", "past.csv", "--out", "beats.npz").stdout.strip()
    assert onebit("learn", "beats.npz").stdout.strip() != profile_id
    onebit("submit", "-", "--out", "back.jsonl", input=onebit(*ENCODE, "--profile-id", profile_id).stdout)
    assert '"profile_used": true' in (tmp_path / "back.jsonl").read_text()


def test_strict_fails_on_an_unreliable_frame(onebit):
    request = json.dumps(json.loads(onebit(*ENCODE).stdout) | {"seed": 8})
    assert "succeeded, but 3 cannot be trusted" in onebit("submit", "-", input=request).stderr
    onebit("submit", "-", "--strict", input=request, status=1)
    onebit("submit", "-", "--strict", input=onebit(*ENCODE).stdout)


def test_out_never_overwrites_the_request_or_its_recording(onebit, tmp_path):
    (tmp_path / "request.jsonl").write_text(onebit(*ENCODE).stdout)
    (tmp_path / "alias.jsonl").symlink_to("request.jsonl")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "the request itself" in onebit("submit", "request.jsonl", "--out", "alias.jsonl", status=1).stderr
    with (tmp_path / "request.jsonl").open() as request:
        onebit("submit", "-", "--out", "request.jsonl", stdin=request, status=1)
    assert "was encoded" in onebit("submit", "request.jsonl", "--out", "./ecg.csv", status=1).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_folds_chosen_for_a_recording_beat_plain_signs(onebit, tmp_path):
    figures = []
    for folds in (0, "sensor", "auto"):
        onebit("submit", "-", "--strict", "--out", "back.npy", input=onebit(*ENCODE, "--folds", folds).stdout)
        figures.append(snr_db(ECG[705:] - ECG.mean(), np.load(tmp_path / "back.npy")[705:] - ECG.mean()))
    assert min(figures[1:]) > figures[0] + 8


def test_without_a_key_a_command_names_the_option(onebit, start):
    refused = onebit("submit", "--batch", "0" * 32, "--url", start(workers=[], api_keys="key").url, status=1)
    assert "--api-key" in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((*ENCODE, "--margin", 1), "margin does not apply"),
        ((*ENCODE, "--column", "x"), "no column of numbers is called 'x'"),
        (("encode", "absent.csv", *ENCODE[2:]), "absent.csv: No such file"),
        (("submit", "ecg.csv"), "is not JSON"),
        (("submit", "--batch", "abc"), "No batch has this id"),
        (("plan", "--n", 10, "--sparsity", 11, "--snr-db", 20), "at most n = 10"),
        (("reproduce", "--only", "msp"), "must be one of"),
        (("worker",), "ONEBIT_REDIS_URL"),
    ],
)
def test_a_mistake_is_one_line_that_names_it(onebit, arguments, words):
    (line,) = onebit(*arguments, status=1).stderr.splitlines()
    assert words in line


def test_upload_matrix_prints_the_id(onebit, http, tmp_path):
    (tmp_path / "phi.csv").write_text("0.5,-1,2\n3,0.25,-7\n")
    matrix = http.get(f"/v1/matrices/{onebit('upload-matrix', 'phi.csv').stdout.strip()}").json()
    assert (matrix["m"], matrix["n"]) == (2, 3)


def test_plan_answers_as_the_route_does(onebit, http):
    expected, arguments = (
        http.get("/v1/plan?n=1000&sparsity=10&snr_db=30").json(),
        ("--n", 1000, "--sparsity", 10, "--snr-db", 30),
    )
    assert json.loads(onebit("plan", *arguments, "--json").stdout) == expected
    assert f"m = {expected['m']} bits" in onebit("plan", *arguments).stdout


def test_reproduce_writes_every_figure_and_repeats_itself(onebit, tmp_path):
    report = onebit("reproduce", "--trials", 2).stdout
    for name in ("error", "consistency", "losses", "flips", "budget", "nyquist"):
        assert (tmp_path / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        with (tmp_path / f"figures/{name}.csv").open() as file:
            assert {"biht", "bayes"} <= {row["method"] for row in csv.DictReader(file)}
    assert "holds  Below 6 bits a sample" in report
    onebit("reproduce", "--trials", 2, "--only", "flips", "--out", "again")
    assert (tmp_path / "again/flips.csv").read_text() == (tmp_path / "figures/flips.csv").read_text()
