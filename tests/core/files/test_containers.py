"""Calibration, orientation, records and odd variables, in the containers that hold them."""

import json
import struct
import zlib

import edfio
import h5py
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import scipy.io
import soundfile

from core.errors import InvalidInputError
from core.files.bits import ANY_SHAPE
from core.files.contents import Hints
from core.files.framing import cut_channels
from core.files.matrix import read_matrix
from core.files.reading import read_channels
from core.files.writing import write_recording

T = np.arange(300)
X, Y = np.round(80 * np.sin(T / 7), 2), np.round(30 * np.cos(T / 3), 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def read(path, wanted=None, **hints):
    return read_channels(path, Hints(**hints), [wanted])[0]


def said(track):
    return " ".join(track.notes)


def write_lines(path, *lines):
    path.write_text("".join(f"{line}\n" for line in lines))


@pytest.mark.parametrize(("low", "is_calibrated"), [(b"-99,5   ", True), (b"n/a     ", False)])
def test_an_edf_range_is_applied_or_owned_up_to(path, low, is_calibrated):
    edfio.Edf([edfio.EdfSignal(X, 100, physical_range=(-99.5, 99.5))]).write(path)
    path.write_bytes(path.read_bytes().replace(b"-99.5   ", low))
    assert np.allclose((track := read(path)).samples, X, atol=0.01) == is_calibrated
    assert ("counts" in said(track)) != is_calibrated


@pytest.mark.parametrize(
    "names", [("scale_factor", "add_offset", "_FillValue"), ("conversion", "offset", "missing_value")]
)
def test_packed_integers_are_unpacked_and_the_nearest_rate_is_taken(path, names):
    with h5py.File(path, "w") as file:
        file["run/level"] = np.where(T == 9, -32767, np.rint(100 * X)).astype("i2")
        file["run/level"].attrs.update(dict(zip(names, (0.01, 500.0, -32767), strict=True)))
        file.attrs["rate"], file["run"].attrs["Sampling Rate (Hz)"] = 1, "250"
    track = read(path)
    assert track.samples == pytest.approx(np.where(T == 9, np.nan, X + 500), nan_ok=True)
    assert (track.sample_rate, names[0] in said(track)) == (250, True)


def test_a_parquet_file_gives_its_rate_and_names_what_it_leaves(path):
    table = pyarrow.table({"x": X, "tag": ["a"] * 300}, metadata={"PANDAS_ATTRS": '{"fs": 50}'})
    pyarrow.parquet.write_table(table, path)
    assert (read(path).sample_rate, "'tag'" in said(read(path))) == (50, True)


def test_colour_of_16_bits_goes_there_and_back(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 65536, (5, 7, 3)).astype(">u2")
    parts = {
        b"IHDR": struct.pack(">IIBBBBB", 7, 5, 16, 2, 0, 0, 0),
        b"IDAT": zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels)),
        b"IEND": b"",
    }
    chunks = (len(v).to_bytes(4) + k + v + zlib.crc32(k + v).to_bytes(4) for k, v in parts.items())
    (tmp_path / "in.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))
    cut, outline, _ = cut_channels(read_channels(tmp_path / "in.png", Hints(), None), 35)
    write_recording(tmp_path / "out.png", outline.join(np.vstack(cut).astype(float)), outline)
    again = [each.samples for each in read_channels(tmp_path / "out.png", Hints(), None)]
    assert np.array_equal(np.vstack(cut), pixels.reshape(-1, 3).T)
    assert np.array_equal(again, np.vstack(cut))


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_matlab_object_spoils_nothing_and_is_named(path, is_compressed):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    names = b"".join(element(1, name) for name in (b"began", b"MCOS", b"datetime"))
    thing = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    packed = zlib.compress(thing)
    scipy.io.savemat(path, {"x": X, "stack": np.ones((9, 9, 9)), "note": "hello"}, appendmat=False)
    path.write_bytes(
        path.read_bytes() + (struct.pack("<II", 15, len(packed)) + packed if is_compressed else thing)
    )
    assert read(path).samples.tolist() == X.tolist()
    assert all(
        words in said(read(path)) for words in ("'began', which is a MATLAB datetime", "9 × 9 × 9", "'note'")
    )
    with pytest.raises(InvalidInputError, match="'began' is a MATLAB datetime"):
        read(path, "began")


def test_a_small_real_array_does_not_stand_in_for_a_large_complex_one(path):
    with path.open("wb") as file:
        np.savez(file, iq=X + 1j * Y, window=Y[:50])
    with pytest.raises(InvalidInputError, match="'iq' is complex"):
        read(path)
    assert len(read(path, "window").samples) == 50


@pytest.mark.parametrize("container", ["hdf5", "npy", "npz"])
def test_records_are_a_table(path, container):
    records = np.rec.fromarrays([T / 10, X, ["ok"] * 300], dtype=[("t", "f8"), ("x", "f8"), ("flag", "S2")])
    with h5py.File(path, "w") if container == "hdf5" else path.open("wb") as file:
        if container == "hdf5":
            file["log"] = records
        else:
            (np.save if container == "npy" else np.savez)(file, records)
    assert (read(path).samples.tolist(), "flag" in said(read(path))) == (X.tolist(), True)


OCTAVE = {
    "matrix\n# rows: 2\n# columns: 3\n 1 2 3\n 4 5 6": [[1, 2, 3], [4, 5, 6]],
    "int16 matrix\n# ndims: 2\n 2 3\n 1\n 4\n 2\n 5\n 3\n 6": [[1, 2, 3], [4, 5, 6]],
    "sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 3\n1 1 1\n2 3 2": [[1, 0, 0], [0, 0, 2]],
    "complex matrix\n# rows: 2\n# columns: 2\n (1,2) (3,0)\n (4,0) (5,-1)": [[1 + 2j, 3], [4, 5 - 1j]],
    "diagonal matrix\n# rows: 2\n# columns: 2\n7\n8": [[7, 0], [0, 8]],
}


@pytest.mark.parametrize("saved", OCTAVE)
def test_each_of_octaves_texts_keeps_its_orientation(path, saved):
    others = "# name: s\n# type: string\n# elements: 1\n# length: 2\nhi\n\n# name: fs\n# type: scalar\n9\n"
    write_lines(path, "# Created by Octave 7.3.0", others, "# name: A", f"# type: {saved}")
    assert read_matrix(path, None, None, ANY_SHAPE).tolist() == OCTAVE[saved]


def test_octaves_structs_and_ranges_give_a_recording(path):
    struct_ = "# name: run\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2"
    members = (
        "# name: x\n# type: matrix\n# rows: 1\n# columns: 4\n 3 NA 1 2\n\n# name: fs\n# type: scalar\n8\n"
    )
    write_lines(
        path, struct_, members, "# name: t\n# type: double_range\n# base, limit, increment\n0 0.375 0.125"
    )
    assert (read(path).samples, read(path).sample_rate) == (pytest.approx([3, np.nan, 1, 2], nan_ok=True), 8)


def test_octaves_hdf5_keeps_its_orientation(path):
    with h5py.File(path, "w") as file:
        for name, kind, value in (
            ("A", "matrix", X.reshape(20, 15).T),
            ("s", "string", np.ones((4, 4), "i1")),
        ):
            (group := file.create_group(name)).attrs["OCTAVE_NEW_FORMAT"] = 1
            group["type"], group["value"] = np.bytes_(kind), value
    assert read_matrix(path, None, None, ANY_SHAPE).tolist() == X.reshape(20, 15).tolist()


@pytest.mark.parametrize("shape", [(10, 30), (30, 10)])
def test_a_wrapped_array_goes_row_after_row_whichever_side_is_longer(path, shape):
    with path.open("wb") as file:
        np.save(file, X.reshape(shape))
    assert read(path, wrapped=True).samples.tolist() == X.tolist()


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("wrap", [lambda rows: rows, lambda rows: {"about": {"fs": 10}, "data": rows}])
def test_a_json_document_of_records(path, wrap, indent):
    rows = [{"time_s": t / 10, "unit": "pump", "x": x} for t, x in zip(T.tolist(), X.tolist(), strict=True)]
    path.write_text(json.dumps(wrap(rows), indent=indent))
    assert (read(path).samples.tolist(), read(path).sample_rate) == (X.tolist(), 10)


def test_a_json_document_of_arrays(path):
    path.write_text(json.dumps({"sample_rate": 4, "x": [*X.tolist(), None]}, indent=1))
    assert (read(path).samples[:-1].tolist(), read(path).sample_rate) == (X.tolist(), 4)


def test_a_big_endian_wav(path):
    soundfile.write(path, np.rint(X).astype("i2"), 8000, endian="BIG", format="WAV")
    assert read(path).samples.tolist() == np.rint(X).tolist()


def test_a_channel_that_is_named_by_a_number_goes_by_its_name_and_the_other_is_mentioned(path):
    write_lines(path, "x-axis,1,2", *map("{},{},{}".format, T, X, Y))
    assert [read(path, name).samples[1] for name in ("1", "2", "#2", "3")] == [X[1], Y[1], X[1], Y[1]]
    assert "Passed over column 2 ('1')" in said(read(path, "2"))


@pytest.mark.parametrize(
    "rest",
    [
        lambda t: ",61,7" * (t % 50 == 9),
        lambda t: ",61" * (t % 50 != 9),
        lambda t: ",61" + " bpm" * (t == 200),
    ],
)
def test_other_columns_may_be_left_off_or_hold_words(path, rest):
    write_lines(path, "t,x,hr,rr", *(f"{t},{x}{rest(t)}" for t, x in zip(T.tolist(), X, strict=True)))
    assert read(path, "x").samples.tolist() == X.tolist()


def test_a_word_is_still_an_error_in_any_column_that_is_taken(path):
    write_lines(path, "t,x,y", *map("{},{},{}".format, T, X, np.where(T == 200, "oops", Y)))
    with pytest.raises(InvalidInputError, match="line 202, column 3 holds 'oops'"):
        read_channels(path, Hints(), ["x", "y"])


@pytest.mark.parametrize(
    ("spell", "cause"),
    [
        ("{:04X}".format, "hexadecimal"),
        (lambda v: f"{v:08x}: {v:04x} {v + 3:04x} {v + 9:04x}", "hexadecimal"),
        ("{:016b}".format, "binary"),
    ],
)
def test_other_bases_are_named(path, spell, cause):
    write_lines(path, *(spell(0x5800 + int(4 * x)) for x in X))
    with pytest.raises(InvalidInputError, match=cause):
        read(path)


@pytest.mark.parametrize("rate", [70, 100, 500])
def test_a_coarse_clock_that_is_sometimes_read_late_gives_the_true_rate(path, rate):
    ticks = np.floor(np.arange(60 * rate) * 64 / rate)
    write_lines(
        path, "time_s,x", *map("{:.3f},{}".format, (ticks + (ticks % 90 == 7)) / 64, np.resize(X, len(ticks)))
    )
    assert read(path).sample_rate == pytest.approx(rate, rel=1e-3)


def test_a_damaged_file_is_refused_in_our_own_words(path):
    path.write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    with pytest.raises(InvalidInputError, match=r"damaged or cut short; save or copy it again$"):
        read(path)
