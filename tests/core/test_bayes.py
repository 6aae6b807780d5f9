import numpy as np
import pytest
import pywt.data
import scipy.linalg
from scipy.stats import norm

from core.bases import make_basis
from core.bit_rules import Channel
from core.bit_rules.sign import reply, weigh_bit
from core.bits import PackedSigns, pack
from core.linear_maps import GENERATORS
from core.linear_maps.system import System
from core.linear_maps.uploaded import from_matrix
from core.priors.sparse import shrink
from core.simulation import Trial, draw_trial, sparse_signal
from core.theory import snr_db


def trials(count, m=1000, n=1000, k=10, **link):
    rng = np.random.default_rng(1)
    return [draw_trial(rng, sparse_signal(rng, n, k), m, **link) for _ in range(count)]


@pytest.mark.parametrize(
    ("p", "variance", "flips"), [(0.3, 0.5, 0.0001), (-0.2, 0.04, 0.05), (-1.0, 0.2, 0.2)]
)
def test_the_channel_agrees_with_finite_differences(p, variance, flips):
    around = np.log(flips + (1 - 2 * flips) * norm.cdf((p + np.array([-1e-4, 0, 1e-4])) / variance**0.5))
    expected = np.exp(around[1]), (around[2] - around[0]) / 2e-4, -np.diff(around, 2)[0] / 1e-8
    assert weigh_bit(p, variance, flips) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("view", [0.0, 0.25, -0.9])
def test_the_sparse_prior_agrees_with_numerical_integration(view):
    x, step = np.linspace(-8, 8, 200_001, retstep=True)
    active = 0.1 * norm.pdf(x, 0, 0.7**0.5) * norm.pdf(view, x, 0.1) * step
    total = active.sum() + 0.9 * norm.pdf(view, 0, 0.1)
    mean = active @ x / total
    expected = mean, active @ x**2 / total - mean**2, active.sum() / total
    assert shrink(view, 0.01, 0.1, 0.7) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("generator", GENERATORS)
def test_told_nothing_it_beats_biht_that_is_told_k(generator):
    gains = [trial.snr_db() - trial.snr_db("biht", sparsity=10) for trial in trials(30, generator=generator)]
    assert np.mean(gains) > 1


@pytest.mark.parametrize(("flips", "floor"), [(0, 34.5), (0.05, 30), (0.1, 26)])
def test_it_learns_the_flip_rate_and_knows_its_own_error(flips, floor):
    solved = [(trial.x, trial.solve()) for trial in trials(40, flips=flips)]
    truth = np.mean([snr_db(x, result.estimate) for x, result in solved])
    assert truth > floor
    assert np.mean([result.diagnostics.estimated_snr_db for _, result in solved]) == pytest.approx(
        truth, abs=2
    )
    assert np.mean([result.diagnostics.estimated_flip_rate for _, result in solved]) == pytest.approx(
        flips, abs=0.01
    )


@pytest.mark.parametrize("noise", [0.3, 0.1])
def test_under_noise_it_beats_every_biht_variant(noise):
    cases = trials(15, noise=noise)
    own = np.mean([trial.snr_db() for trial in cases])
    for variant in ("biht", "biht-l2", "biht-hinge", "biht-hybrid"):
        assert own > np.mean([trial.snr_db(variant, sparsity=10) for trial in cases])


@pytest.mark.parametrize(
    ("generator", "basis"), [("philox", "sym8"), ("hadamard", "sym8"), ("hadamard", "dct")]
)
def test_on_a_real_ecg_it_beats_biht_at_its_best_k(generator, basis):
    ecg = pywt.data.ecg() - pywt.data.ecg().mean()
    trial = draw_trial(np.random.default_rng(0), ecg, 2048, generator=generator, basis=basis)
    assert trial.snr_db() > max(trial.snr_db("biht", sparsity=k) for k in (16, 32, 64, 128)) + 3


def test_it_is_deterministic():
    first, second = (trials(1, flips=0.05)[0].solve().estimate for _ in range(2))
    assert np.array_equal(first, second)


def test_a_long_frame_is_recovered_through_the_transform():
    assert trials(1, 1 << 16, 1 << 16, 300, generator="hadamard")[0].snr_db() > 32


@pytest.mark.parametrize(
    "make",
    [
        np.sign,
        lambda g: 1.0 * (g > 0),
        lambda g: g + 3,
        lambda g: g * np.logspace(-1, 1, g.shape[1]),
        lambda g: g @ scipy.linalg.toeplitz(0.9 ** np.arange(g.shape[1])),
        lambda g: g * (np.abs(g) > 2),
        lambda g: np.tile(g[:4], (150, 1)),
        np.ones_like,
    ],
)
def test_on_an_awkward_matrix_it_recovers_or_warns(make):
    rng = np.random.default_rng(0)
    phi, x = make(rng.standard_normal((600, 200))), sparse_signal(rng, 200, 6)
    packed = PackedSigns(pack(phi @ x), 600)
    result = Trial(x, System(from_matrix(phi), make_basis("identity", 200)), packed).solve()
    assert np.linalg.norm(result.estimate) == pytest.approx(1)
    assert snr_db(x, result.estimate) > 20 or result.warnings


def test_the_vectorised_channel_agrees_with_the_exact_one():
    rng = np.random.default_rng(0)
    y, p = rng.integers(-1, 2, 5000).astype(np.int8), rng.standard_normal(5000, np.float32)
    likelihoods, slopes, _ = np.array([weigh_bit(float(agreement), 0.09, 0.01) for agreement in y * p]).T
    answer = reply(y, p, 0.09, Channel(0.01, 0.0))
    assert answer.slopes == pytest.approx(y * slopes, abs=1e-3)
    assert answer.evidence == pytest.approx(np.log(2 * likelihoods).sum(), rel=1e-4)
