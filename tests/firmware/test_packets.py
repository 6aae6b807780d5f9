"""The C library and the Python encoder cut the same packets."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onebit import Frame, measure
from tests.support.cluster import ROOT
from tests.support.tools import STRICT_C, require_c_compiler, run


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    program = tmp_path_factory.mktemp("packets") / "packets"
    sources = (
        "-I",
        ROOT / "firmware/src",
        ROOT / "firmware/src/onebit.c",
        Path(__file__).with_name("packets.c"),
    )
    run(require_c_compiler(), *STRICT_C, "-fsanitize=address,undefined", *sources, "-o", program)
    return lambda *arguments: run(program, *arguments).split()


def in_python(size, sequence, offset, norm, channel, folds, length):
    signs = (7 * np.arange(length) + 1).astype(np.uint8).tobytes()
    frame = Frame(signs, 8 * length, 1, offset=offset, norm=norm, folds=folds)
    return [packet.hex() for packet in frame.packets(size, sequence, channel)]


def test_both_give_the_known_answer(in_c, vectors):
    known = vectors["packets"]
    case = [known[name] for name in ("size", "sequence", "offset", "norm", "channel", "folds", "sign_bytes")]
    assert in_c(*case) == in_python(*case) == known["packets"]


RANGES = (11, 260), (0, 200_000), (-32768, 32767), (0, 2**24 - 1), (0, 7), (0, 16), (1, 600)


@given(st.tuples(*(st.integers(*each) for each in RANGES)))
def test_they_agree(in_c, case):
    assert in_c(*case) == in_python(*case)


@pytest.mark.parametrize(
    ("case", "status"),
    [
        ((10, 0, 0, 1, 0, 0, 8), 2),
        ((51, 0, 0, 1, 8, 0, 8), 3),
        ((51, 0, 0, 1, 0, 17, 8), 1),
        ((242, 0, 0, 1, 0, 0, 66000), 3),
    ],
)
def test_what_does_not_fit_is_an_error(in_c, case, status):
    assert in_c(*case)[-1] == f"status{status}"
    with pytest.raises(ValueError, match="packet"):
        in_python(*case)


def test_the_function_for_16_bits_never_writes_a_long_header(in_c):
    assert in_c(51, 0, 0, 2**24, 0, 0, 8) == ["status3"]


@pytest.mark.parametrize("samples", [[0.5, 0.7], [-0.3, 0.3], [2**23, 2**23 + 2]])
def test_python_does_not_round_or_wrap_a_scale_away(samples):
    with pytest.raises(ValueError, match="packet"):
        measure(samples, 64, 1).packets(51, 0)
