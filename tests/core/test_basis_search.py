import numpy as np
import pytest
import pywt.data
from hypothesis import given
from hypothesis import strategies as st

from core.bases import choices, make_basis
from core.simulation import sparse_signal
from onebit import decode, measure
from tests.support.signals import ecg, tones, waveform_snr

SIGNALS = {
    "identity": sparse_signal(np.random.default_rng(0), 1024, 12),
    "dct": tones(np.random.default_rng(0), 1024),
    "sym8": ecg(),
    "sym8-deep": ecg()[:1001],
    "db2": pywt.data.demo_signal("Blocks", 1024),
}


@pytest.mark.parametrize("suited", SIGNALS)
def test_auto_does_as_well_as_the_basis_that_suits_and_names_its_choice(suited):
    x, losses = SIGNALS[suited], []
    for seed in range(6):
        frame = measure(x, 2048, seed, generator="hadamard")
        chosen = decode(frame, basis="auto")
        assert np.array_equal(chosen.estimate, decode(frame, basis=chosen.basis).estimate)
        losses.append(waveform_snr(x, decode(frame, basis=suited).signal) - waveform_snr(x, chosen.signal))
    assert np.mean(losses) < 0.5


def test_auto_serves_biht_too():
    result = decode(measure(SIGNALS["dct"], 2048, 1), basis="auto", sparsity=40)
    assert (result.algorithm, result.basis, len(result.support)) == ("biht", "dct", 40)


@pytest.mark.parametrize("settings", [{}, {"sparsity": 40}])
def test_a_poor_result_in_the_default_basis_names_a_better_one(settings):
    warnings = decode(measure(SIGNALS["dct"], 2048, 1), **settings).warnings
    assert [each.suggestion for each in warnings if each.code == "better_basis"] == [{"basis": "dct"}]


def test_noise_suits_no_basis_better_than_another():
    for seed in range(10):
        assert decode(measure(np.random.default_rng(seed).standard_normal(256), 1024, seed)).warnings == []


@given(st.integers(1, 600), st.integers(1, 40))
def test_every_choice_is_orthonormal_at_any_length(n, height):
    pictures = [make_basis(name, 7 * (height + 6), (height + 6, 7)) for name in ("dct", "haar", "db2")]
    for basis in (*choices(n).values(), *pictures):
        x = np.random.default_rng(n).standard_normal((2, basis.n))
        assert np.linalg.norm(basis.analyse(x)) == pytest.approx(np.linalg.norm(x))
        assert np.allclose(basis.synthesise(basis.analyse(x)), x)
