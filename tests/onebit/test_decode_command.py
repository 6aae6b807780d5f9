"""`onebit decode`, on files as their owners save them."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io.wavfile
from typer.testing import CliRunner

from core.errors import InvalidInputError
from core.files.bits import ANY_SHAPE
from core.files.matrix import read_matrix
from onebit import decode, measure
from onebit.commands.cli import cli
from onebit.commands.comparator import chord
from tests.support.own_bits import are_alike, gaussian, measured, signs, spikes

RNG = np.random.default_rng(0)
A, Y, X = measured(RNG, gaussian(RNG, 90, 30), 3, 40)
PHI, SIGNS, _ = measured(RNG, RNG.standard_normal((100, 30)), 3, 40)


@pytest.fixture(autouse=True)
def _in_a_folder_with_both_matrices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", A)
    np.savetxt("phi.csv", PHI, delimiter=",")


def onebit(*arguments):
    done = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def decoded(*arguments):
    onebit("decode", *arguments, "--out", "x.npy")
    return np.load("x.npy")


def save_matlab_7_3(name, **arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in arrays.items():
            file[key] = np.ascontiguousarray(np.atleast_2d(array.T)).view([("real", "<f8"), ("imag", "<f8")])
            file[key].attrs["MATLAB_class"] = np.bytes_("double")
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize(
    "save",
    [
        lambda **arrays: scipy.io.savemat("run", arrays | {"K": 3, "note": "hello"}, appendmat=False),
        lambda **arrays: scipy.io.savemat("run", {"trial": arrays}, appendmat=False, do_compression=True),
        lambda **arrays: save_matlab_7_3("run", **arrays),
        lambda **arrays: np.savez("run.npz", **arrays) or Path("run.npz").rename("run"),
    ],
)
def test_a_workspace_is_told_apart_by_shapes_and_values(save):
    save(sensing=A, received=Y, truth=X, before_the_comparator=A @ X)
    assert are_alike(decoded("run"), decode(Y, matrix=A).estimate)


def test_it_says_what_it_took_and_what_it_found():
    scipy.io.savemat("run.mat", {"Phi": A, "y": Y, "x": X})
    done = onebit("decode", "run.mat", "--plot", "x.png", "--out", "x.mat")
    assert "Took 'y' as the bits and 'Phi' as the matrix. Passed over 'x'." in done.stderr
    assert [int(line.split()[0]) for line in done.stdout.splitlines()[1:]] == list(np.flatnonzero(X))
    assert are_alike(scipy.io.loadmat("x.mat")["x"][:, 0], decode(Y, matrix=A).estimate)


def test_variables_may_be_named_for_each_role():
    levels, atoms = RNG.standard_normal(100), np.eye(30, 40)
    y = signs(PHI @ X.real - levels)
    np.savez("run.npz", P=PHI, other=PHI + 1, u=y, v=-y, t=levels, D=atoms)
    with pytest.raises(InvalidInputError, match=r"Several arrays .* 'P' \(100 × 30\)"):
        decoded("run.npz")
    found = decoded("run.npz", "--matrix", "P", "--signs", "u", "--thresholds", "t", "--dictionary", "D")
    assert are_alike(found, decode(y, matrix=PHI, thresholds=levels, basis=atoms).signal)


DIGITS = "".join("01"[int(each > 0)] for each in SIGNS)
SPELLINGS = {
    "column.csv": "y\n" + "\n".join(f"{each:.0f}" for each in SIGNS),
    "timed.csv": "Time [s],Channel 0\n" + "".join(f"{at / 8},{bit}\n" for at, bit in enumerate(DIGITS)),
    "rounded_times.csv": "t,y\nNaN,"
    + "\n0,".join(DIGITS[:2])
    + "".join(f"\n{at // 3},{bit}" for at, bit in enumerate(DIGITS[2:])),
    "levels.bin": (np.uint8(255) * (SIGNS > 0)).tobytes(),
    "row.csv": ",".join(DIGITS),
    "spaced.txt": " ".join(DIGITS),
    "digits.txt": DIGITS + "\n",
    "wrapped.txt": f"\ufeff{DIGITS[:64]}\r\n{DIGITS[64:]}\r\n",
    "powershell.txt": DIGITS.encode("utf-16"),
    "packed.bin": np.packbits(SIGNS > 0).tobytes(),
    "packed.dat": np.packbits(SIGNS > 0).tobytes(),
    "bytes.bin": (SIGNS > 0).tobytes(),
    "int8.raw": SIGNS.astype(np.int8).tobytes(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_bits_come_as_tables_text_or_bytes(tmp_path, name):
    content = SPELLINGS[name]
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert are_alike(decoded(name, "--matrix", "phi.csv"), decode(SIGNS, matrix=PHI).estimate)


def test_i_and_q_come_as_complex_cells_columns_or_alternate_bits(tmp_path):
    np.savetxt("cells.csv", Y)
    np.savetxt("columns.csv", np.c_[Y.real, Y.imag], delimiter=",", header="I,Q", comments="")
    np.packbits(Y.view(float) > 0, bitorder="little").tofile("iq.bin")
    for arguments in (["cells.csv"], ["columns.csv"], ["iq.bin", "--bit-order", "little"]):
        assert are_alike(decoded(*arguments, "--matrix", "a.npy"), decode(Y, matrix=A).estimate)


def test_columns_are_snapshots_and_rows_or_runs_are_frames():
    y = signs(PHI @ spikes(RNG, 30, 3, 4, is_complex=False))
    frames = [decode(each, matrix=PHI).estimate for each in y.T]
    for name, array in {"columns": y, "rows": y.T, "run": y.T.ravel()}.items():
        np.save(name, array)
    np.packbits(y.T > 0, axis=1).tofile("padded.bin")
    np.packbits(y.T > 0).tofile("unpadded.bin")
    for name in ("rows.npy", "run.npy", "padded.bin", "unpadded.bin"):
        assert are_alike(decoded(name, "--matrix", "phi.csv"), frames)
    for arguments in (["columns.npy"], ["run.npy", "--snapshots", 4]):
        assert are_alike(decoded(*arguments, "--matrix", "phi.csv"), decode(y, matrix=PHI).estimate)


def test_a_capture_is_cut_by_n_and_a_seed_needs_no_matrix(tmp_path):
    np.packbits(np.sin(np.arange(1000) / 5) > 0).tofile("capture.bin")
    done = onebit(
        "decode", "capture.bin", "--generator", "direct", "--n", 300, "--basis", "dct", "--out", "x.csv"
    )
    assert "Left out the last 100 numbers" in done.stderr
    assert np.loadtxt("x.csv", delimiter=",", skiprows=1).shape == (900, 2)
    frame = measure(X.real, 256, 5, remove_mean=False)
    (tmp_path / "frame.bin").write_bytes(frame.signs)
    assert are_alike(decoded("frame.bin", "--seed", 5, "--n", 30, "--norm", frame.norm), decode(frame).signal)


def test_a_service_gives_the_same_and_a_table_holds_both_parts(service):
    np.save("y.npy", Y)
    onebit("decode", "y.npy", "--matrix", "a.npy", "--url", service.url, "--out", "x.csv")
    table = np.genfromtxt("x.csv", delimiter=",", names=True)
    assert are_alike(table["x_real"] + 1j * table["x_imag"], decode(Y, matrix=A).estimate)


def test_a_recording_that_a_complex_matrix_encoded_can_be_submitted(service, tmp_path):
    np.save("x.npy", np.tile(X.real, 2))
    onebit("upload-matrix", "a.npy", "--url", service.url)
    request = onebit("encode", "x.npy", "--matrix", "a.npy", "--basis", "identity").stdout
    (tmp_path / "request.json").write_text(request)
    onebit("submit", "request.json", "--url", service.url, "--out", "back.npy")
    assert np.abs(np.load("back.npy") - X.real).max() < 0.15


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["y.npy"], "holds no matrix"),
        (
            ["y.npy", "--matrix", "phi.csv"],
            "has 90 numbers, but a frame has 100, since the matrix is 100 × 30",
        ),
        (["y.npy", "--matrix", "gone.npy"], "neither one of its variables nor a file"),
        (["y.npy", "--matrix", "a.npy", "--out", "y.npy"], "one of the files that are read"),
        (["y.npy", "--matrix", "a.npy", "--out", "x.txt"], "must end in"),
        (["turned.npz"], r"'A' \(30 × 90\), 'y' \(90\).*transpose of 'A' would fit"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    np.save("y.npy", Y)
    np.savez("turned.npz", A=A.T, y=Y)
    with pytest.raises(InvalidInputError, match=words):
        onebit("decode", *arguments)


@pytest.mark.parametrize(
    "text",
    [
        " (1.5e+00-2.0e+00j), (0.0+1.0j)\n (3.0+0.0j), (-4.0+-5.0j)\n",
        "1.5-2i,0+1i\r\n3,-4-5i\r\n",
        "a;b\n1.5-2i;i\n3;-4-5i\n",
        "1.5 - 2.0im\t0.0 + 1.0im\n3.0 + 0.0im\t-4.0 - 5.0im\n",
        " (1.5,-2) (0,1)\n (3,0) (-4,-5)\n",
        "   1.5000 - 2.0000i   0.0000 + 1.0000i\n   3.0000 + 0.0000i  -4.0000 - 5.0000i\n",
        "1.5-2j 1j\n3 -4-5j\n",
    ],
)
def test_a_complex_table_is_read_however_it_is_spelt(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert read_matrix(tmp_path / "a.txt", None, None, ANY_SHAPE).tolist() == [[1.5 - 2j, 1j], [3, -4 - 5j]]


def test_two_frames_of_i_and_q_are_not_taken_for_two_snapshots():
    z = np.exp(2j * np.pi * 0.111 * np.arange(512))
    np.savetxt("iq.csv", np.c_[z.real > 0, z.imag > 0], "%d", ",")
    found = decoded("iq.csv", "--generator", "direct", "--complex", "--n", 256, "--basis", "tones")
    assert np.abs(np.sum(found.conj() * z.reshape(2, 256), axis=1)) == pytest.approx([16, 16], rel=0.03)


def test_a_threshold_may_be_one_number():
    np.save("y.npy", y := signs(PHI @ X.real - 0.5))
    assert are_alike(
        decoded("y.npy", "--matrix", "phi.csv", "--thresholds", 0.5),
        decode(y, matrix=PHI, thresholds=0.5).signal,
    )


def test_a_capture_gives_its_tones_in_hertz():
    times = np.arange(4096) / 8000
    np.packbits(np.cos(2 * np.pi * 440 * times) + 0.5 * np.cos(2 * np.pi * 1234.5 * times) > 0).tofile(
        "c.bin"
    )
    flags = "--generator", "direct", "--n", 2048, "--basis", "tones", "--rate", 8000, "--out", "all.jsonl"
    rows = onebit("decode", "c.bin", *flags, "--plot", "tones.png").stdout.splitlines()
    assert [float(row.split()[0]) for row in rows[1:]] == pytest.approx([440, 1234.5], abs=0.1)
    assert [len(json.loads(line)["tones"]) for line in Path("all.jsonl").read_text().splitlines()] == [2, 2]


def test_try_and_submit_show_what_a_comparator_gives(service):
    scipy.io.wavfile.write("chord.wav", 2000, chord(2000, 2048).astype(np.int16))
    assert re.search(r"A bare comparator.* 2\d\.\d dB", onebit("try", "chord.wav", "--folds", 0).stdout)
    flags = "--generator", "direct", "--basis", "tones", "--dither", 1200, "--seed", 1, "--n", 2048
    Path("request.json").write_text(onebit("encode", "chord.wav", *flags).stdout)
    for arguments in (
        ("try", "chord.wav", "--generator", "direct"),
        ("submit", "request.json", "--url", service.url),
    ):
        found = re.findall(r"^ +([\d.]+) +([\d.]+) +\S+$", onebit(*arguments).stdout, re.MULTILINE)
        assert np.array(found, float) == pytest.approx(
            np.array([[440, 900], [554.37, 600], [659.26, 400]]), rel=0.06
        )
