"""A small file that stands for a vast one is read at the cost of what it holds, or refused by a limit."""

import gzip
import io
import json
import signal
import sys
import wave
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import openpyxl
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
import soundfile
from openpyxl.styles import Font
from PIL import Image

from core.errors import InvalidInputError, TooLargeError
from core.files.contents import Hints, Limits
from core.files.examples import is_profile
from core.files.matrix import read_matrix
from core.files.reading import read_recording, read_signals
from core.profiles.mixture import FORMAT_NAME
from tests.support.frames import npy
from tests.support.tools import run

X = np.random.default_rng(0).standard_normal(4096).round(3)
MANY = 20_000_000
LIMITS = Limits(1 << 22, 1 << 20, 1 << 26)
LAST_COLUMN = 16384
# Reads the file with some MiB and 20 s of CPU to spare, several times what any of these needs.
CAPPED = """
import json, pathlib, resource, sys
import h5py, openpyxl, psutil, scipy.io
from core.errors import ProblemError
from core.files.contents import Hints
from core.files.reading import read_signals
most = psutil.Process().memory_info().data + (int(sys.argv[2]) << 20)
resource.setrlimit(resource.RLIMIT_DATA, (most, most))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
try:
    columns = read_signals(pathlib.Path(sys.argv[1]), Hints()).columns
    print(json.dumps({each.number: each.values.tolist() for each in columns}))
except ProblemError as error:
    print(json.dumps(error.detail))
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def read_capped(path, spare_mib=300):
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a limit on memory")
    return json.loads(run(sys.executable, "-c", CAPPED, path, str(spare_mib)))


def dataset(shape, first=(), **options):
    def write(file):
        with h5py.File(file, "w") as store:
            store.create_dataset("x", shape, "f8", **options)[: len(first)] = first

    return write


def huge_chunks(names, length):
    def write(file):
        packed = zlib.compress(X.tobytes().ljust(8 * length, b"\0"))
        with h5py.File(file, "w") as store:
            for name in names:
                options = {"maxshape": (None,), "chunks": (length,), "compression": 1}
                store.create_dataset(name, X.shape, "f8", **options).id.write_direct_chunk((0,), packed)

    return write


def workbook(cells, bold=()):
    def write(file):
        book = openpyxl.Workbook()
        for row, column, value in cells():
            book.active.cell(row, column, value)
        for place in bold:
            book.active.cell(*place).font = Font(bold=True)
        book.save(file)

    return write


def bloated_workbook(file):
    workbook(lambda: [(1, 1, 1)])(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as parts, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as book:
        for name in parts.namelist():
            book.writestr(name, parts.read(name).replace(b"</cellXfs>", b"<xf/>" * 2_000_000 + b"</cellXfs>"))


def gzipped(content):
    return lambda file: file.write(gzip.compress(content()))


def silent_wav():
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((1, 1, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(MANY))
    return file.getvalue()


def save(path, write):
    with path.open("w+b") as file:
        write(file)
    return path


def zeros():
    return np.zeros(MANY, np.int16)


ALLOWANCE = f"{MANY} numbers, but the limit for a file of its size is {1 << 24}"
REFUSED = {
    "HDF5 of fill values": (dataset((MANY,), fillvalue=1, chunks=True), ALLOWANCE),
    "HDF5 barely begun": (dataset((10**7,), X, chunks=(4096,)), "9995904 were never written"),
    "HDF5 never begun": (dataset((10**7,)), "10000000 were never written"),
    "HDF5 in a huge chunk": (huge_chunks("a", MANY), f"'a' holds 4096 numbers in .* chunks of {MANY}.*limit"),
    "Parquet": (lambda file: pyarrow.parquet.write_table(pyarrow.table({"x": zeros()}), file), ALLOWANCE),
    "npz": (lambda file: np.savez_compressed(file, x=zeros()), ALLOWANCE),
    "npy.gz": (gzipped(lambda: npy(zeros())), ALLOWANCE),
    "npy.gz of floats": (gzipped(lambda: npy(np.zeros(MANY))), "inflates to more than the limit"),
    "wav.gz": (gzipped(silent_wav), ALLOWANCE),
    "FLAC": (lambda file: soundfile.write(file, zeros(), 8000, format="FLAC"), ALLOWANCE),
    "PNG": (lambda file: Image.new("L", (5000, 5000)).save(file, "PNG"), "limit for a file of its size"),
    "sparse .mat": (lambda file: scipy.io.savemat(file, {"x": scipy.sparse.eye(4000, 5000)}), ALLOWANCE),
    "a struct": (lambda file: scipy.io.savemat(file, {"a": {"x": zeros()}}, do_compression=True), ALLOWANCE),
    "lines": (gzipped(lambda: b"0\n" * MANY), "limit of 16777216 lines"),
    "cells": (gzipped(lambda: (b"0  " * 1000 + b"\n") * (MANY // 1000)), "limit of 16777216 cells"),
    "a workbook's styles": (bloated_workbook, f"inflates to more than the limit of {1 << 23} bytes"),
    "a diagonal sheet": (
        workbook(lambda: ((i, i, 1) for i in range(1, 5001))),
        "reach to column 5000.*limit",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_small_file_that_stands_for_a_vast_one_is_refused_by_a_limit(path, name):
    write, words = REFUSED[name]
    with pytest.raises(TooLargeError, match=words):
        read_signals(save(path, write), Hints())


def test_a_file_that_declares_nothing_is_refused_by_its_time(path):
    wide_and_then_narrow = (b"1" + b"," * 4096 + b"\n") * 80 + b"1\n" * 4_000_000
    with pytest.raises(TooLargeError, match="takes more than 10 s, the limit for a file of its size"):
        read_signals(save(path, gzipped(lambda: wide_and_then_narrow)), Hints())
    assert signal.getitimer(signal.ITIMER_VIRTUAL) == (0, 0)


def test_a_file_that_declares_nothing_is_refused_by_its_memory(path):
    """A cell is stored in a few bytes, and loaded with its variable's long name before its own."""
    cells = np.full(20_000, 1.0, object)
    scipy.io.savemat(path, {"a" * 100_000: {"x": cells}}, do_compression=True)
    # In a process of its own, which has no freed memory to use again.
    assert "MiB of memory, the limit for a file of its size" in read_capped(path, spare_mib=4096)


def test_a_file_is_read_in_any_thread_and_beside_a_profilers_timer(path):
    path.write_bytes(npy(X))
    with ThreadPoolExecutor() as pool:
        assert pool.submit(read_recording, path).result().samples.tolist() == X.tolist()
    former = signal.signal(signal.SIGVTALRM, print)
    assert read_recording(path).samples.tolist() == X.tolist()
    assert signal.signal(signal.SIGVTALRM, former) is print


def test_a_wfdb_header_is_held_to_the_size_of_its_samples(tmp_path):
    (tmp_path / "a.hea").write_text(f"a 1 360 1000\na.dat 16x{MANY // 1000} 200 16 0 0 0 0 I\n")
    (tmp_path / "a.dat").write_bytes(bytes(2000))
    with pytest.raises(TooLargeError, match=ALLOWANCE):
        read_recording(tmp_path / "a.hea")


def test_a_long_recording_is_refused_as_a_matrix_before_it_is_parsed(path):
    with pytest.raises(TooLargeError, match="lines"):
        read_matrix(save(path, gzipped(lambda: b"0\n" * 6_000_000)), None, None, LIMITS)


def test_a_profile_that_would_inflate_is_refused_before_it_is_loaded(path):
    save(path, lambda file: np.savez_compressed(file, **{FORMAT_NAME: 1, "axes": zeros()}))
    with pytest.raises(InvalidInputError, match="far too large"):
        is_profile(path)


def test_a_screenshot_is_read_however_flat_it_is(path):
    Image.new("RGB", (3840, 2160), "red").save(path, "PNG")
    assert read_signals(path, Hints()).shape == (2160, 3840)


def test_a_short_run_in_chunks_for_a_long_one_is_read(path):
    save(path, huge_chunks(map(str, range(40)), 1 << 20))
    assert list(read_capped(path).values()) == [X.tolist()] * 40


def test_a_plain_file_is_read_however_little_it_varies(path):
    path.write_bytes(silent_wav())
    assert len(read_signals(path, Hints()).columns[0].values) == MANY


@pytest.mark.parametrize(
    "write",
    [
        lambda file, phi: scipy.sparse.save_npz(file, scipy.sparse.csr_array(phi)),
        lambda file, phi: np.savez_compressed(file, phi=phi),
        lambda file, phi: scipy.io.savemat(file, {"run": {"phi": phi}}, do_compression=True),
        lambda file, phi: pyarrow.parquet.write_table(
            pyarrow.table({f"c{at}": column for at, column in enumerate(phi.T)}), file
        ),
    ],
    ids=["sparse", "npz", "a struct", "Parquet"],
)
def test_a_matrix_within_the_limits_is_read_however_well_it_packs(path, write):
    phi = np.eye(4000, 5000, dtype=np.int8)
    assert np.array_equal(read_matrix(save(path, lambda file: write(file, phi)), None, None, LIMITS), phi)


def test_stray_cells_in_a_workbook_cost_little_and_keep_their_column(path):
    rows = list(enumerate(np.tile(X, 3).tolist(), 1))
    cells = [*((row, 1, x) for row, x in rows), *((row, LAST_COLUMN, -x) for row, x in rows)]
    assert read_capped(save(path, workbook(lambda: cells))) == {
        "1": [x for _, x in rows],
        str(LAST_COLUMN): [-x for _, x in rows],
    }
    with pytest.raises(InvalidInputError, match="column 2 of the matrix holds no numbers"):
        read_matrix(path, None, None, LIMITS)


def test_cells_that_are_only_formatted_are_no_part_of_a_sheet(path):
    phi = np.tile(X, 6).reshape(-1, 2)
    bold = [(row, LAST_COLUMN) for row in (*range(1, len(phi)), 1 << 20)]
    save(path, workbook(lambda: ((i + 1, j + 1, x) for (i, j), x in np.ndenumerate(phi)), bold))
    assert np.array_equal(read_matrix(path, None, None, LIMITS), phi)


def test_a_dataset_that_was_written_sample_by_sample_costs_what_it_holds(path):
    samples = np.tile(X, 40)
    with h5py.File(path, "w") as store:
        made = store.create_dataset("x", (2, len(samples)), "f8", chunks=(2, 1))
        for first in range(0, len(samples), len(X)):
            made[:, first : first + len(X)] = [X, -X]
    assert read_capped(path) == {"1": samples.tolist(), "2": (-samples).tolist()}


def test_many_variables_cost_what_they_hold(path):
    scipy.io.savemat(path, {f"v{at}": X[at : at + 2] for at in range(4000)}, False, do_compression=True)
    assert read_capped(path) == {str(at + 1): X[at : at + 2].tolist() for at in range(4000)}


def test_an_array_that_is_no_signal_is_not_inflated(path):
    save(path, lambda file: np.savez_compressed(file, x=X, video=np.zeros((300, 300, 300), np.int8)))
    assert read_recording(path).samples.tolist() == X.tolist()


def test_a_quote_that_never_closes_costs_what_its_line_holds(path):
    path.write_text('Note,"' + "a" * 5_000_000 + "\n\n" + "".join(f"{x}\n" for x in X))
    assert read_capped(path) == {"1": X.tolist()}


def test_a_file_too_large_for_the_machine_is_refused_in_words(path):
    path.write_bytes(npy(np.zeros(60_000_000, np.int8)))
    assert "more memory than the system allows" in read_capped(path)
