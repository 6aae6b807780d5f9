import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from core.bases import WAVELETS, make_basis
from core.errors import InvalidInputError
from core.linear_maps import generate
from core.linear_maps.system import System


@pytest.mark.parametrize("name", ["identity", "dct", *sorted(WAVELETS)])
def test_every_basis_is_orthonormal(name):
    basis, x = make_basis(name, 1000), np.random.default_rng(0).standard_normal(1000)
    assert np.linalg.norm(basis.analyse(x)) == pytest.approx(np.linalg.norm(x))
    assert basis.synthesise(basis.analyse(x)) == pytest.approx(x, abs=1e-8)


@pytest.mark.parametrize(("name", "n", "levels"), [("sym8", 1024, 6), ("db4", 1000, 3), ("haar", 6, 1)])
def test_wavelet_coefficients_come_in_wavedec_order(name, n, levels):
    x = np.random.default_rng(0).standard_normal(n)
    expected = np.concatenate(pywt.wavedec(x, name, "periodization", levels))
    assert make_basis(name, n).analyse(x) == pytest.approx(expected)


def test_dct_is_type_two():
    atom = np.sqrt(2 / 7) * np.cos(np.pi * 3 * (np.arange(7) + 0.5) / 7)
    assert make_basis("dct", 7).analyse(atom) == pytest.approx(np.eye(7)[3])


@pytest.mark.parametrize(
    ("name", "n", "advice"),
    [
        ("db4", 1001, "n = 1024"),
        ("sym8", 251, "n = 256"),
        ("sym8", 16, "n = 30"),
        ("dmey", 1024, "orthogonal"),
        ("bior2.2", 64, "orthogonal"),
    ],
)
def test_a_refusal_says_what_would_do(name, n, advice):
    with pytest.raises(InvalidInputError, match=advice):
        make_basis(name, n)


@given(st.sampled_from(["haar", "db2", "db3", "sym8", "coif5"]), st.integers(58, 700))
def test_the_compiled_wavelets_are_pywavelets(name, n):
    basis, x = make_basis(f"{name}-deep", n), np.random.default_rng(n).standard_normal(n, np.float32)
    system = System(generate("direct", 0, n, n), basis)
    assert system.analyse(x) == pytest.approx(basis.analyse(x), abs=1e-5)
    assert system.synthesise(x) == pytest.approx(basis.synthesise(x), abs=1e-5)
