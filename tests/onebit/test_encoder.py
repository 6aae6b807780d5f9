import base64
import sys

import numpy as np
import pytest

import onebit
from onebit import measure, measure_all
from onebit.library import wire
from tests.support.tools import run


def test_philox_and_every_generator_give_the_known_answers(vectors):
    for known in vectors["philox4x32_10"]:
        assert wire.philox(list(np.c_[known["counter"]]), known["key"])[0].tolist() == known["output"]
    for known in vectors["frames"]:
        frame = measure(
            known["x"], known["m"], int(known["seed"]), generator=known["generator"], remove_mean=False
        )
        assert frame.signs == base64.b64decode(known["signs"])


@pytest.mark.parametrize(
    ("x", "offset", "energy"),
    [
        ([1, 2], 2, 1),
        ([-1, -2], -1, 1),
        (np.array([250, 255], np.uint8), 253, 13),
        ([1.0, 2.0], 1.5, 0.5),
        ([0.1] * 3, 0.1, 0),
    ],
)
def test_offset_and_norm_follow_the_wire_format(x, offset, energy):
    frame = measure(x, 8, 0)
    assert (frame.offset, frame.norm) == (offset, energy**0.5)


def test_many_frames_are_measured_as_each_alone():
    frames = np.random.default_rng(0).integers(-9, 9, (5, 40))
    assert measure_all(frames, 100, 3) == [measure(x, 100, 3) for x in frames]


def test_your_own_matrix_takes_the_place_of_a_seed():
    frame = measure([3, 1], matrix=[[1, 0], [0, 1], [1, 1]])
    assert (frame.signs, frame.m, "seed" in frame.to_json()) == (b"\x80", 3, False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, np.nan], 8, 0), "NaN"),
        (([[1]], 8, 0), "measure_all"),
        (([1], 0, 0), "m is 0"),
        (([1], 8, 2**64), "seed"),
        (([], 8, 0), "shape"),
    ],
)
def test_bad_input_names_its_cause(arguments, words):
    with pytest.raises(ValueError, match=words):
        measure(*arguments)


def test_importing_the_client_loads_none_of_the_service():
    loaded = run(sys.executable, "-c", "import sys, onebit; print(*sys.modules)").split()
    assert not {"app", "worker", "core", "numba", "scipy", "celery", "fastapi", "redis"} & set(loaded)


def test_the_public_surface_is_listed():
    values = "Batch BatchResults Device Diagnostics Frame Job Matrix Notice Profile Recording Result Tone"
    errors = "OneBitError JobFailedError RequestError UnreachableError WaitTimeoutError"
    assert set(onebit.__all__) == set(
        f"Client decode decode_all measure measure_all {values} {errors}".split()
    )
