"""Recordings as instruments, spreadsheets and people save them."""

import wave

import numpy as np
import pytest
import scipy.io
from scipy.io import wavfile

from core.errors import InvalidInputError
from core.files.framing import Outline, cut
from core.files.reading import Track, read_recording
from core.files.writing import write_recording

VALUES = [1.5, -1234.25, 0.75, 3.0, -0.5, 2.25]
CLEAN = "time_s,volts\n" + "".join(f"{i / 4},{value}\n" for i, value in enumerate(VALUES))
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def lines(form, head=""):
    return head + "".join(form.format(i=i + 1, v=value) + "\n" for i, value in enumerate(VALUES))


SAVED = {
    "clean": CLEAN,
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "a code page": GERMAN.replace("volts", "Größe").encode("cp1252"),
    "thousands marks": GERMAN.replace("1234", "1.234"),
    "quoted": lines('"{i}","{v:,}"', '"n","volts"\n'),
    "a title and empty rows": "Bench test 7, 12 V rail\n\n" + CLEAN + ",\n\n",
    "a preamble with numbers": "Points,6\nScale,0.5\nOffset,-2\nMode,DC,x\n\n" + CLEAN + ",,\n",
    "units, an index and trailing commas": lines(
        "{i},{v:e},", "X,CH1,Start,Increment,\nSequence,Volt,-3e-3,5e-6\n"
    ),
    "units and NUL bytes": lines("{i}\t{v}", "Zeit\tKanal 2\n\0s\t\0V\n").replace(".", ","),
    "a dash for units": lines("{i},{v}", "index,ratio\n-,-\n"),
    "white space and comments": lines("  {i}   {v}", "# t y\n"),
    "one bare column": lines("{v}"),
    "a title over a lone column": lines("{v}", 'Bench test\n""\necg\n'),
    "one line": ", ".join(map(str, VALUES)),
    "timestamps and a total": lines("2024-02-0{i} 10:00,{v}", "when,level\n") + "Total,-1227.25\n",
    "month names": lines("{i} Feb 2024 10:00:00,{v}", "when,level\n"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "accounting minus": CLEAN.replace("-1234.25", "(1234.25)").replace("-0.5", "0.5-"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
}


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        (path := tmp_path / "recording").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_recording(path, **options)

    return read_content


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it_reads_as_the_clean_one(read, name):
    assert read(SAVED[name]).samples.tolist() == VALUES


def test_it_says_what_it_took_and_passed_over(read):
    recording = read(CLEAN + "end of log\n")
    assert (recording.name, recording.sample_rate) == ("volts", 4)
    for words in (
        "Took column 2 ('volts'): 6 samples",
        "column 1 ('time_s'), which is a time",
        "'end of log'",
    ):
        assert words in " ".join(recording.notes)
    assert "1 empty lines, from line 2" in " ".join(read("ecg\n\n5\n1\n4\n").notes)


@pytest.mark.parametrize("missing", ["", "NaN", "#N/A", "inf"])
@pytest.mark.parametrize("at", [0, 2])
def test_a_missing_value_keeps_its_place(read, missing, at):
    samples = read(CLEAN.replace(f",{VALUES[at]}\n", f",{missing}\n")).samples
    assert np.isnan(samples).tolist() == [index == at for index in range(6)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lines("{i},{v},{v}", "t,left,right\n"), "--column.*2 \\('left'\\), 3 \\('right'\\)"),
        ("a;b\nx;1.234\ny;5.678\nz;2.500\n", "could be 1.234 or 1234"),
        (CLEAN.replace("0.75\n", "O.75\n"), "line 4, column 2 holds 'O.75'"),
        (CLEAN.replace("1.5", "about 1.5"), "line 2"),
        ("ecg\nabout 1.5\n2.5\n1.5\n7.5\n", "line 2"),
        (lines("{i},", "time,volts\n"), "no column looks like the signal"),
        ("time,volts\n", "no column of numbers"),
        (b"PK\3\4" + bytes(99), "xlsx"),
        (b"RIFF" + bytes(9), "damaged"),
    ],
    ids=range(9),
)
def test_doubt_or_damage_is_an_error_that_names_the_cause(read, content, words):
    with pytest.raises(InvalidInputError, match=words):
        read(content)


def test_options_settle_the_doubt(read):
    table = lines("{i},0.5,{v}", "t,left,right\n")
    assert read(table, column="RIGHT").samples.tolist() == read(table, column="3").samples.tolist() == VALUES
    assert read("a;b\nx;1.234\ny;5.678\nz;2.500\n", decimal="comma").samples.tolist() == [1234, 5678, 2500]


def test_npy_and_mat_files_pass_over_their_clocks(tmp_path):
    np.save(tmp_path / "a.npy", np.array([range(6), VALUES], ">f4"))
    scipy.io.savemat(tmp_path / "a.mat", {"timer": np.arange(6.0), "hr": VALUES, "Fs": 100, "note": "text"})
    assert read_recording(tmp_path / "a.npy").samples.tolist() == VALUES
    recording = read_recording(tmp_path / "a.mat")
    assert (recording.samples.tolist(), recording.name, recording.sample_rate) == (VALUES, "hr", 100)


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_wav_counts_are_read_and_written_as_they_were_recorded(tmp_path, bits):
    counts, (source, copy) = (
        [0, 5, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1],
        (tmp_path / "a.wav", tmp_path / "b.wav"),
    )
    with wave.open(str(source), "wb") as file:
        file.setparams((1, bits // 8, 8000, 4, "NONE", ""))
        file.writeframes(
            b"".join((c + 128 * (bits == 8)).to_bytes(bits // 8, "little", signed=bits > 8) for c in counts)
        )
    recording = read_recording(source)
    assert write_recording(copy, recording.samples + np.array([0.3, -0.3, 0, 9]), cut(recording, 4)[1]) == 1
    assert recording.samples.tolist() == counts
    assert copy.read_bytes() == source.read_bytes()


def test_stereo_asks_for_a_channel(tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 8000, np.array([[1, 7], [-2, 0], [3, 9], [0, 1]], np.int16))
    with pytest.raises(InvalidInputError, match=r"left.*right"):
        read_recording(path)
    assert read_recording(path, "right").samples.tolist() == [7, 0, 9, 1]


def test_gaps_and_a_short_last_frame_are_reported_and_undone():
    samples = np.array([np.nan, 1.5, np.nan, np.nan, 4.5, 2, 7])
    frames, outline, notes = cut(Track(samples, "x"), 5)
    assert frames.tolist() == [[1.5, 1.5, 2.5, 3.5, 4.5], [2, 7, 7, 2, 4.5]]
    assert np.array_equal(outline.join(frames), samples, equal_nan=True)
    assert [note[:22] for note in notes] == ["3 samples are missing,", "The last frame has 2 o"]


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    write_recording(path := tmp_path / "a.csv", np.array([1.5, np.nan]), Outline("=1+1", sample_rate=2))
    assert path.read_text() == "time_s,'=1+1\n0,1.5\n0.5,\n"


def test_two_columns_of_integers_are_not_one_with_decimal_commas(read):
    log = "".join(f"{i},{50 + i % 7}\n" for i in range(30))
    expected = [50 + i % 7 for i in range(30)]
    assert read(f"47\n{log}").samples.tolist() == read(f"{log}30").samples.tolist() == expected
    with pytest.raises(InvalidInputError, match="one number or two"):
        read(f"Logger v2\n{log}")
    assert read(f"Logger v2\n{log}", decimal="point").samples.tolist() == expected
    assert read("Grad\n21,5\n19,5\n23,0\n").samples.tolist() == [21.5, 19.5, 23]


@pytest.mark.parametrize("dropout", [range(190, 420), range(500)])
def test_a_long_early_dropout_does_not_hide_a_column(read, dropout):
    ecg = np.where(np.isin(range(900), dropout), np.nan, np.arange(900) % 13 / 2)
    table = "time_s,ecg,battery\n" + "".join(f"{i / 8},{value},3.3\n" for i, value in enumerate(ecg)).replace(
        "nan", ""
    )
    with pytest.raises(InvalidInputError, match="more than one"):
        read(table)
    assert np.array_equal(read(table, column="ecg").samples, ecg, equal_nan=True)


def test_pandas_nan_in_a_lone_column_keeps_its_place(read):
    assert np.isnan(read('ecg\n""\n""\n1.5\n""\n0.5\n2.5\n').samples).tolist() == [1, 1, 0, 1, 0, 0]


@pytest.mark.parametrize("rate", [750, 800, 360, 2500])
def test_rounded_times_give_the_true_rate_and_only_true_jumps(read, rate):
    times = np.arange(4000) / rate + (np.arange(4000) >= 3000)
    recording = read("time_s,v\n" + "".join(f"{time:.3f},{i % 5}\n" for i, time in enumerate(times)))
    assert recording.sample_rate == pytest.approx(rate, rel=0.002)
    assert "It jumps in 1 places, first at sample 3000" in " ".join(recording.notes)


def test_a_rising_signal_beside_the_time_is_not_taken_for_a_clock(read):
    with pytest.raises(InvalidInputError, match=r"'level'.*'status'"):
        read(lines("{i},{i}.5,1", "time_s,level,status\n"))
