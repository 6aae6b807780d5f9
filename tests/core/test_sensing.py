import base64
from functools import partial

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from core.bases import BASES, make_basis
from core.bits import PackedSigns, pack
from core.errors import InvalidInputError
from core.linear_maps import EVERY_GENERATOR, GENERATORS, gaussian, generate, philox
from core.linear_maps.system import System
from core.linear_maps.uploaded import from_matrix
from onebit.library import wire

seeds = st.integers(0, 2**32 - 1)
LINEAR_MAPS = {
    **{name: partial(generate, name) for name in GENERATORS},
    "uploaded": lambda seed, m, n: from_matrix(np.random.default_rng(seed).standard_normal((m, n))),
}
EVERY_MAP = LINEAR_MAPS | {name: partial(generate, name) for name in EVERY_GENERATOR}


def test_every_generator_gives_the_known_answers(vectors):
    assert philox.QUANTILES.tolist() == vectors["table"]
    assert {frame["generator"] for frame in vectors["frames"]} == set(GENERATORS)
    for frame in vectors["frames"]:
        phi = generate(frame["generator"], int(frame["seed"]), frame["m"], frame["n"])
        z = phi.project(np.array(frame["x"], float))
        assert z[: len(frame["first_projections"])] == pytest.approx(frame["first_projections"], rel=1e-12)
        assert pack(z) == base64.b64decode(frame["signs"])
        assert pack(z, "little") == base64.b64decode(frame["signs_little"])


@given(
    st.sampled_from(["philox", "hadamard"]),
    st.integers(0, 2**64 - 1),
    st.integers(1, 300),
    st.integers(1, 600),
)
def test_compiled_matrices_equal_the_plain_ones(generator, seed, m, n):
    x = np.random.default_rng(seed).integers(-32768, 32768, n)
    plain = np.hstack(list(wire.project(generator, seed, m, x[None])))[0]
    assert np.array_equal(generate(generator, seed, m, n).project(x.astype(float)), plain)


@pytest.mark.parametrize("n", [4096, 8192, 16384, 40_000])
def test_the_blocked_hadamard_transform_equals_the_plain_one(n):
    x = np.random.default_rng(n).integers(-100, 100, n)
    plain = np.hstack(list(wire.project("hadamard", 7, n + 5, x[None])))[0]
    assert np.array_equal(generate("hadamard", 7, n + 5, n).project(x.astype(float)), plain)


@pytest.mark.parametrize("name", EVERY_MAP)
@given(seeds, st.integers(1, 200), st.integers(15, 100), st.sampled_from([*BASES, "db4"]))
def test_adjoint_matches_forward(name, seed, m, half, basis):
    rng = np.random.default_rng(seed)
    m = 2 * half if name == "direct" else m
    system = System(EVERY_MAP[name](seed, m, 2 * half), make_basis(basis, 2 * half))
    x, w = rng.standard_normal(system.n, np.float32), rng.standard_normal(m, np.float32)
    assert system.forward(x) @ w == pytest.approx(x @ system.adjoint(w), abs=1e-4 * np.sqrt(m * system.n))


@pytest.mark.parametrize("name", LINEAR_MAPS)
def test_what_a_map_declares_of_itself_is_true(name):
    phi, x = LINEAR_MAPS[name](3, 150, 40), np.random.default_rng(0).standard_normal(40, np.float32)
    assert phi.table or phi.tight
    if phi.table:
        assert phi.table.scale * (phi.table.rows @ x) == pytest.approx(phi.forward(x), abs=1e-4)
    if phi.tight:
        assert np.array_equal(phi.tight.forward(x)[:150], phi.forward(x))
        assert phi.adjoint(phi.tight.forward(x)) == pytest.approx(phi.tight.rows * x, abs=1e-2)


@pytest.mark.parametrize("name", LINEAR_MAPS)
def test_operators_have_unit_mean_square_and_rows_that_ignore_m(name):
    x = np.random.default_rng(0).standard_normal(300, np.float32)
    long, short = LINEAR_MAPS[name](5, 4000, 300), LINEAR_MAPS[name](5, 77, 300)
    assert np.mean(long.forward(x) ** 2) / (x @ x) == pytest.approx(1, abs=0.1)
    assert pack(long.project(x.astype(float))[:77]) == pack(short.project(x.astype(float)))


@given(
    st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1, max_size=70),
    st.sampled_from(["big", "little"]),
)
def test_packing_round_trips_and_ignores_spare_bits(pairs, order):
    positive, arrived = np.array(pairs).T
    spare = np.ones(-len(pairs) % 8)
    packed = PackedSigns(pack(np.append(positive, spare), order), len(pairs), order, pack(arrived, order))
    assert packed.unpack().tolist() == (np.where(positive, 1, -1) * arrived).tolist()


def test_a_changed_numpy_stream_is_refused(monkeypatch):
    assert gaussian.default_stream_is_intact()
    monkeypatch.setattr(gaussian, "_KNOWN_DIGEST", "another")
    monkeypatch.setattr(gaussian, "default_stream_is_intact", gaussian.default_stream_is_intact.__wrapped__)
    with pytest.raises(InvalidInputError, match="no longer draws"):
        generate("numpy", 1, 8, 8)


@pytest.mark.parametrize(
    ("make", "codes"),
    [
        (lambda g: g, set()),
        (lambda g: g * 1e-200, set()),
        (lambda g: g * np.logspace(-100, 100, len(g))[:, None], set()),
        (np.sign, {"matrix_not_gaussian"}),
        (lambda g: 1.0 * (g > 0), {"matrix_not_gaussian", "matrix_correlated"}),
        (lambda g: g**5, {"matrix_not_gaussian"}),
        (lambda g: g @ scipy.linalg.toeplitz(0.8 ** np.arange(g.shape[1])), {"matrix_correlated"}),
        (lambda g: g * (np.arange(g.shape[1]) != 3), {"matrix_blind"}),
    ],
)
def test_a_matrix_outside_the_theory_is_named(make, codes):
    matrix = make(np.random.default_rng(0).standard_normal((400, 200)))
    assert {notice.code for notice in from_matrix(matrix).notices} == codes
