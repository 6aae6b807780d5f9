"""Logs, headers, times and the formats of the field: each is read rightly or refused, and never misread."""

import bz2
import gzip
import io
import json
import lzma
import pprint
import re
import struct
import sys
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import InvalidInputError, ProblemError, TooLargeError
from core.files.contents import Hints, Limits
from core.files.framing import Outline, cut_channels
from core.files.matrix import read_matrix
from core.files.packing import unpacked
from core.files.reading import read_channels
from core.files.writing import write_recording

RNG = np.random.default_rng(0)
A, B = RNG.integers(300, 700, (2, 60))
U, V = (A - 500) / 100, (B - 500) / 100
T = np.arange(60)
LIMITS = Limits(100, 100, 10_000)


def lines(form, head="", t=T):
    return head + "".join(
        form.format(t=t, a=a, b=b, u=u, v=v) + "\r\n" for t, a, b, u, v in zip(t, A, B, U, V, strict=True)
    )


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def save_content(content):
        (path := tmp_path_factory.getbasetemp() / "saved").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    return save_content


@pytest.fixture(scope="module")
def read(save):
    return lambda content, column=None, **hints: read_channels(save(content), Hints(**hints), [column])[0]


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


READ = {
    "spaces": (lines("{a} {b}"), "2", B),
    "a stamp and one number": (lines("10:15:{t:06.3f} -> {a}"), None, A),
    "a stamp and labels": (lines("[10:15:{t:06.3f}] x={u} y={v}"), "y", V),
    "labels without spaces": (lines("x:{u},y:{v}"), "y", V),
    "a label with a number in it": (lines("Sensor 1: {a}\nSensor 2: {b}"), "sensor 2", B),
    "alternating, without colons": (lines("Temp {u}\nHum {v}"), "Hum", V),
    "lines that count": ("".join(f"Sample {i}: {A[i % 60]}\n" for i in range(180)), None, np.tile(A, 3)),
    "a stamp and two whole numbers": (lines("10:15:{t:06.3f} -> {a},{b}"), "2", B),
    "two sensors with the same labels": (lines("Accel X: {u} Y: {v}\nGyro X: {a} Y: {b}"), "Gyro Y", B),
    "two sensors told apart by an id": (lines('{{"id":1,"v":{u}}}\n{{"id":2,"v":{v}}}'), "id 2 v", V),
    "rules between the lines": (lines("Temp: {u}\nHum: {v}\n-------"), "Hum", V),
    "spaced equals signs": (lines("sensor = {a}\t output = {b}"), "output", B),
    "signs set apart": (lines("ST,GS,{u:=+8} kg"), None, U),
    "segments": (2 * lines("\t{u}", "Channels\t1\nX0\t0.5\nX_Value\tVolts\n"), None, np.tile(U, 2)),
    "a coloured log": (lines("\x1b[0;32mI ({t}) adc: raw={a}\x1b[0m"), None, A),
    "messages among the numbers": (lines("v={u}").replace("\n", "\nWiFi lost, try 3\n", 1), None, U),
    "tuples of one": (lines("({a},)"), None, A),
    "tuples": (lines("({a}, {b})"), "1", A),
    "lists": (lines("[{u} {v}]"), "2", V),
    "one list": (json.dumps(U.tolist()), None, U),
    "one list, an item a line": (pprint.pformat(U.tolist()), None, U),
    "one object": (json.dumps({"id": 7, "data": U.tolist()}), None, U),
    "JSON lines": (lines('{{"id": 7, "t": {t}, "ecg": {u}}}'), None, U),
    "JSON lines with a list": (lines('{{"acc": [{u}, {v}]}}'), "acc:2", V),
    "boot noise": (b"\xe0\1r\x9f\x18l\x84\2\r\nrst:0x1 (POWERON)\r\n" + lines("{a}").encode(), None, A),
    "a last line cut, with filler": (lines("{t},{a}") + "60,512" + "\0" * 40, None, A),
    "a last line cut in a number": (lines("{a}") + "5", None, A),
    "no last line end": (lines("{a}").rstrip(), None, A),
    "rows that end in a delimiter": (lines("{t},{u},{v},", "k,left,right\n"), "left", U),
    "a header that lacks its last name": (lines("{t},{u},{v}", "time,left\n"), "left", U),
    "numbers in a column of text": (
        lines("2024-03-01 10:{t:02}:00;Pier 4;{u}", "when;site;x\n").replace(".", ","),
        None,
        U,
    ),
    "a line break in a cell": (lines('{t},"a",{u}', "k,note,x\n").replace('"a"', '"two\nlines"', 1), None, U),
    "an array of objects": (json.dumps([{"t": t, "x": u} for t, u in enumerate(U)], indent=2), None, U),
    "R's row names": (lines('"r{t}",{u},{v}', "left,right\n"), "left", U),
    "rows that end in a semicolon": (lines("7,Walking,{u},{v};"), "4", V),
    "whole numbers and a semicolon": (lines("{a},{b},{a};"), "2", B),
    "numbers for names": (lines("{t},{u},{v}", "x-axis,1,2\n"), "3", V),
    "pandas' names": (lines("{u:.2f},{v:.2f}", "0,1\n"), "2", V),
    "units in cells": (lines("{t},{u} °C,{b}hPa", "n,air,pressure\n"), "air", U),
    "units and decimal commas": (lines("{t};{u} V", "n;level\n").replace(".", ","), None, U),
    "units that change their prefix": (lines("{a} mV").replace(f"{A[9]} mV", f"{A[9] / 1000} V"), None, A),
    "a header that comes again": (lines("{u}", "Channels\t1\nVolts\n") + "Channels\t1\nVolts\n", None, U),
}


@pytest.mark.parametrize("name", READ)
def test_it_is_read(read, name):
    content, column, expected = READ[name]
    assert read(content, column).samples.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("content", "flag", "hints", "expected"),
    [
        (lines("{a} {b}"), "--column", {"delimiter": "none"}, 1000 * A + B),
        (lines("{t},1,{u}\n{t},2,{v}", "t,sensor_id,value\n"), "--rows", {"rows": "2"}, V),
        (lines("{t},ax,{u}\n{t},ay,{v}", "t,axis,value\n"), "--rows", {"rows": "ay"}, V),
        (lines("Temp: {a},5"), "--decimal", {"decimal": "comma"}, A + 0.5),
        (lines("{u}", "1577836800.00\n64.00\n"), "--first-line", {"first_line": 3}, U),
        (lines("{a}", "115200\nready\n"), "--first-line 3", {"first_line": 3}, A),
        (
            lines("{a} {b} {a} {b}") + "1 2\n",
            "--wrapped",
            {"wrapped": True},
            np.r_[np.c_[A, B, A, B].ravel(), 1, 2],
        ),
    ],
    ids=range(7),
)
def test_a_doubt_names_the_flag_that_settles_it(read, content, flag, hints, expected):
    with pytest.raises(InvalidInputError, match=flag):
        read(content)
    assert read(content, **hints).samples.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lines("{t},{u}{v:+}i"), "complex"),
        (lines("{t},#{a}"), "only counts"),
        (lines("{u} V").replace(f"{U[40]} V", f"{U[40]} mA"), "where the others are in V"),
        (b"TDSm" + bytes(40), "TDMS"),
        (RNG.bytes(5000), "binary"),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_is_named(read, content, words):
    with pytest.raises(InvalidInputError, match=words):
        read(content)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_whatever_a_writer_lays_out_is_read_back_or_refused(read, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    rng, width, decimals = np.random.default_rng(data.draw(st.integers(0, 999))), pick(1, 2, 3), pick(0, 1, 3)
    table = (
        np.round(pick(0, 500, 5000) + pick(3, 100) * rng.standard_normal((pick(12, 50), width)), decimals)
        + 0.0
    )
    delimiter, names = pick(",", ", ", ";", "\t", " ", " | "), ["alpha", "beta", "gamma"][:width]
    mark = pick(".", ",") if "," not in delimiter and decimals else "."
    cell, unit = pick("{1}", "{1}", "{0}:{1}", "{0} = {1}", '"{0}": {1}'), pick("", "", " mV", "°C")
    row = pick(
        "{1}", "{1}", "[{1}]", "({1},)", "{{{1}}}", "{1};", "{1}" + delimiter, "12:00:{0:02}.250 -> {1}"
    )
    head = pick("", "boot ok\n", delimiter.join(names) + "\n")
    spelt = [
        [
            cell.format(name, f"{value:.{decimals}f}".replace(".", mark) + unit)
            for name, value in zip(names, values, strict=True)
        ]
        for values in table
    ]
    text = (
        head + "\n".join(row.format(index, delimiter.join(cells)) for index, cells in enumerate(spelt)) + "\n"
    )
    wanted = data.draw(st.integers(0, width - 1))
    try:
        found = read(text, None if width == 1 else names[wanted])
    except InvalidInputError:
        return
    assert found.samples.tolist() == table[:, wanted].tolist(), text


@pytest.mark.parametrize(
    ("head", "rate"),
    [
        ("%Sample Rate = 250 Hz", 250),
        ("Sampling frequency (kHz),2.5", 2500),
        ("Sample Interval,1.0e-06", 1e6),
        ("Delta_X\t0.004", 250),
        ("# dt: 20 ms", 50),
        ("fs=1,000", None),
        ("Sample rate: 10 000 Hz", 1e4),
        ("Sample rate: 20 (kHz)", 2e4),
        ("Sampling interval,0.1,[ms]", 1e4),
        ("Sampling rate: 6 /min", None),
        ("# Accel FS = 16", None),
        ('# {"sampling rate": 1000, "mode": 0}', 1000),
        ("Interval: 10", None),
        ("Heart rate: 72", None),
        ("Sample rate: 100 Hz\nSample interval: 1 s", None),
    ],
)
def test_a_stated_rate_is_right_or_absent(read, head, rate):
    assert read(lines("{u}", f"{head}\n\nCH1\n")).sample_rate == rate


@pytest.mark.parametrize(
    ("name", "times", "rate"),
    [
        ("Time (min)", T, 1 / 60),
        ("t_us", 250 * T, 4000),
        ("timeMs", 4 * T, 250),
        ("time [h]", T / 2, 1 / 1800),
        ("timestamp", 1.7e12 + 8 * T, 125),
        ("time", T, None),
        ("Speed (m/s)", T, None),
        ("Time (0.1 s)", T, 10),
        ("time_ms", T // 10 * 40 + T % 10 * 0.2, None),
        ("time_ms", (T + 3) // 10 * 40, 250),
    ],
    ids=range(10),
)
def test_a_measured_rate_is_right_or_absent(read, name, times, rate):
    assert read(lines("{t},{u}", f"{name},x\n", times)).sample_rate == (rate and pytest.approx(rate))


def round_trip(path, wanted=(None,), suffix=".csv"):
    frames, outline, _ = cut_channels(read_channels(path, Hints(), wanted), 16)
    outline = Outline.from_metadata(json.loads(json.dumps(outline.to_metadata())))
    write_recording(out := path.with_suffix(suffix), outline.join(np.vstack(frames).astype(float)), outline)
    return out


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S.%f+02:00",
    ],
)
def test_dates_give_a_rate_and_holes_and_come_back_as_they_were(save, read, form):
    start = datetime(2024, 3, 1, 23, 59, 59, tzinfo=UTC)
    stamps = [(start + timedelta(seconds=t / 8 + 100 * (t >= 40))).strftime(form) for t in T]
    text = lines("{t},{u}", "when,x\n", [re.sub(r"(\.\d{3})000", r"\1", stamp) for stamp in stamps])
    assert read(text).sample_rate == 8
    assert "jumps in 1 places, first at sample 40" in " ".join(read(text).notes)
    assert round_trip(save(text)).read_text().splitlines() == text.splitlines()


def test_every_channel_comes_back_on_the_original_time_axis(save):
    text = lines("{t:g},{u},{v}", "time_s,left,right\n", 100 + T / 4 + 7 * (T >= 20) - 50 * (T >= 45))
    text = text.replace(f",{V[3]}\r", ",\r")
    assert round_trip(save(text), None).read_text().splitlines() == text.splitlines()
    assert np.load(round_trip(save(text), ["right", "left"], ".npy"))[:, 1].tolist() == U.tolist()


def test_marks_are_named_and_become_gaps(read):
    text = lines("{a}").replace(str(A[7]), "-32768").replace(str(A[9]), "9.9E+37")
    assert "--missing -32768" in " ".join(read(text).notes)
    assert np.array_equal(np.isnan(read(text).samples), A[9] == A)
    assert np.array_equal(np.isnan(read(text, missing=(-32768,)).samples), np.isin(A, A[[7, 9]]))


def wav(data, bits, align, size, after=b""):
    form = struct.pack("<IHHIIHH", 16, 1, 1, 8000, 8000 * align, align, bits)
    return (
        b"RIFF"
        + struct.pack("<I", size + 36)
        + b"WAVEfmt "
        + form
        + b"data"
        + struct.pack("<I", size)
        + data
        + after
    )


@pytest.mark.parametrize(
    "content",
    [
        *(
            wav((A - 500).astype("<i2").tobytes(), 16, 2, size, b"\1" * (size > 200))
            for size in (0, 30, 2**31)
        ),
        wav((A - 500).astype("<i2").tobytes(), 16, 2, 120, b"LIST\4\0\0\0INFO"),
        wav(((A - 500) & 0xFFFFFF).astype("<u4").tobytes(), 24, 4, 240),
    ],
    ids=["unfinished", "stale", "streamed", "tagged", "24 bits in 32"],
)
def test_a_wav_as_recorders_leave_it(read, content):
    assert read(content).samples.tolist() == (A - 500).tolist()


def as_edf(file):
    import edfio

    ranges = {"physical_range": (-32768, 32767), "digital_range": (-32768, 32767)}
    edfio.Edf([edfio.EdfSignal(x * 1.0, 20, label=name, **ranges) for name, x in (("a", A), ("b", B))]).write(
        file
    )


def as_xlsx(file):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Run")
    for row in [
        ["Run 4"],
        [],
        ["when", "a", "b"],
        *([datetime(2024, 1, 1) + timedelta(seconds=t / 20), A[t], B[t]] for t in T),
    ]:
        sheet.append(row)
    book.save(file)


def as_parquet(file):
    import pyarrow.parquet

    times = np.datetime64("2024-01-01", "ns") + T * np.timedelta64(50, "ms")
    pyarrow.parquet.write_table(pyarrow.table({"when": times, "note": ["x"] * 60, "a": A, "b": B}), file)


def as_matlab_7_3(file, **variables):
    import h5py

    with h5py.File(file, "w", userblock_size=512) as store:
        for name, value in (variables or {"run/a": A, "run/b": B, "run/fs": 20}).items():
            store.create_dataset(name, data=np.atleast_2d(value).T).attrs["MATLAB_class"] = np.bytes_(
                "double"
            )
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner", content)
    return file.getvalue()


WRITERS = {
    "edf": as_edf,
    "xlsx": as_xlsx,
    "parquet": as_parquet,
    "MATLAB 7.3": as_matlab_7_3,
    "MATLAB 4": lambda file: scipy.io.savemat(file, {"a": A * 1.0, "b": B * 1.0, "fs": 20.0}, format="4"),
    "a struct": lambda file: scipy.io.savemat(
        file, {"run": {"a": A, "in": {"b": B}, "Fs": 20}}, do_compression=True
    ),
    "npz": lambda file: np.savez(file, a=A, b=B, fs=20, note=np.array({}, object)),
    "text": lambda file: file.write(lines("{t},{a},{b}", "time_ms,a,b\n", 50 * T).encode()),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
@pytest.mark.parametrize("name", WRITERS)
def test_each_format_of_the_field_packed_or_not(read, name, pack):
    recording = read(pack(written(WRITERS[name])), "b")
    assert (recording.samples.tolist(), recording.sample_rate) == (B.tolist(), 20)


def test_flac_and_wfdb(read, tmp_path):
    import soundfile
    import wfdb

    sound = read(written(lambda file: soundfile.write(file, A.astype("i2"), 8000, format="FLAC")))
    assert (sound.samples.tolist(), sound.sample_rate, sound.wav_bits) == (A.tolist(), 8000, 16)
    lossy = read(written(lambda file: soundfile.write(file, A.astype("i2"), 8000, "ULAW", format="WAV")))
    assert lossy.samples == pytest.approx(A, abs=20)
    scale = {"fmt": ["212"] * 2, "adc_gain": [100] * 2, "baseline": [500] * 2, "write_dir": str(tmp_path)}
    wfdb.wrsamp("100", 360, ["mV"] * 2, ["MLII", "V5"], d_signal=np.c_[A, B], **scale)
    for name in ("100.hea", "100.dat"):
        (record,) = read_channels(tmp_path / name, Hints(), ["V5"])
        assert (record.samples.tolist(), record.sample_rate) == (V.tolist(), 360)


def test_a_missing_library_is_named(read, monkeypatch):
    monkeypatch.delitem(sys.modules, "core.files.formats.flac", raising=False)
    monkeypatch.setitem(sys.modules, "soundfile", None)
    with pytest.raises(InvalidInputError, match=r"pip install soundfile"):
        read(b"fLaC" + bytes(40))


def test_a_matrix_is_the_same_in_any_format(save):
    phi = U.reshape(12, 5)
    for content in (
        written(lambda file: np.savez(file, phi=phi, fs=1)),
        written(lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_array(phi))),
        written(lambda file: as_matlab_7_3(file, phi=phi)),
        gzip.compress(written(lambda file: np.save(file, phi))),
        str(phi),
    ):
        assert np.array_equal(read_matrix(save(content), None, None, LIMITS), phi)


def test_an_uploaded_matrix_cannot_name_another_file(save, tmp_path):
    import h5py

    (tmp_path / "private").write_bytes(bytes(range(1, 33)))
    with h5py.File(file := io.BytesIO(), "w") as store:
        store.create_dataset("phi", (4, 8), "u1", external=[(tmp_path / "private", 0, 32)])
    with pytest.raises(InvalidInputError, match="kept in another file"):
        read_matrix(save(file.getvalue()), None, None, LIMITS)


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_packed_file_is_bounded_by_its_inflated_size(save, pack):
    with pytest.raises(TooLargeError, match="inflates"), unpacked(save(pack(bytes(3 << 20))), 2 << 20):
        pass


def damaged(rng, content):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.integers(1, 6)):
        at = rng.integers(len(content) + 1)
        filler = [
            b"",
            rng.bytes(1),
            *rb'9999999999999999 1e999 : , ; " 0x nan 99:99:99 00/00/0000'.split(),
            b"\n",
            b" ",
        ]
        content[at : at + rng.choice([0, 1, 1, 9, 3000])] = filler[rng.integers(len(filler))]
    return bytes(content)


SEEDS = [
    *(content for content, _, _ in READ.values()),
    lines("2024-03-01T10:00:{t:02}Z,{u}", "Sample rate: 1 Hz\nwhen,x\n"),
    lines("1/3/2024 10:{t:02} PM {u}"),
    lines("1 Feb 2024 10:{t:02}:00;{u}"),
    wav(A.astype("<i2").tobytes(), 16, 2, 120),
]


@pytest.mark.parametrize(
    "content",
    [
        lines("{t},{u}", "time_s,x\n").replace("\n9,", "\ninf,"),
        lines("31/12/9999 {t}:00:00,{u}"),
        lines("2024-01-01 9999999999999999{t}:00,{u}"),
        lines("{u}") + "1e300\n",
        "a;1.234,5\nb;1,234.5\nc;1\n",
    ],
    ids=range(5),
)
def test_extreme_values_give_every_row_or_a_refusal(save, content):
    with suppress(InvalidInputError):
        assert len(round_trip(save(content), None).read_text().splitlines()) >= content.count("\n")


def test_a_damaged_file_is_read_or_refused_and_never_crashes(save):
    rng, refused = np.random.default_rng(0), 0
    for content in SEEDS * 10:
        try:
            round_trip(save(damaged(rng, content)), None)
        except ProblemError:
            refused += 1
    assert 0 < refused < 10 * len(SEEDS)
