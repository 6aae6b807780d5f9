"""Every prior and bit rule, as it runs, against numerical integration and differentiation."""

import copy
import inspect
import pkgutil
from functools import cache
from importlib import import_module

import numpy as np
import pytest
import pywt.data
from scipy.stats import norm

from core import bit_rules, priors
from core.bases import make_basis
from core.bit_rules import BitRule, Channel
from core.bit_rules.folds import Folds
from core.bit_rules.remainder import Remainder
from core.bit_rules.sign import Sign
from core.bit_rules.thresholds import Thresholds
from core.decoders import finish
from core.linear_maps import make_operator
from core.priors import Prior
from core.priors.baseline import OnBaseline, constant_in
from core.priors.blocks import BlockPrior
from core.priors.each import EachSignal
from core.priors.groups import GroupSparsePrior, MixturePrior, RelevancePrior, ScaleMixture
from core.priors.patches import PatchPrior
from core.priors.sparse import SparsePrior
from core.priors.spectrum import SpectrumPrior
from core.profiles.fitting import fit
from core.simulation import draw_trial, sparse_signal
from onebit_protocol.phi import Phi
from onebit_protocol.stacking import Stacking
from tests.support.signals import ecg
from tests.support.state_evolution import predicted_snr_db

N, M = 4096, 48
GROUPS = Stacking(is_complex=True, snapshots=2)
SPIKES, WAVELETS = make_basis("identity", N), make_basis("sym8", N)
PICTURE = make_basis("dct", N, (64, 64))


def unit(x):
    return (x - x.mean()) / np.linalg.norm(x - x.mean())


def spikes():
    return sparse_signal(np.random.default_rng(0), N, 80)


def beats():
    return WAVELETS.analyse(unit(np.tile(ecg(), 4)))


def grouped(sizes):
    x = GROUPS.spread(sizes) * np.random.default_rng(0).standard_normal(N)
    return x / np.linalg.norm(x)


@cache
def profile():
    return finish(fit(np.tile(unit(ecg()), 20), rounds=4))


PRIORS = {
    SparsePrior: lambda: (SparsePrior(N, 50), spikes()),
    OnBaseline: lambda: (OnBaseline(SparsePrior(N, 50), constant_in(SPIKES)), spikes() + 0.3 * N**-0.5),
    SpectrumPrior: lambda: (SpectrumPrior(WAVELETS.bands), beats()),
    PatchPrior: lambda: (PatchPrior(WAVELETS, profile(), None), beats()),
    GroupSparsePrior: lambda: (GroupSparsePrior(N, GROUPS, None, 0.02), grouped(spikes()[: N // 4] * 2)),
    MixturePrior: lambda: (MixturePrior(N, GROUPS), grouped(beats()[::4] * 2)),
    EachSignal: lambda: (EachSignal(lambda: SparsePrior(N // 4, 20), GROUPS), spikes()),
    BlockPrior: lambda: (
        BlockPrior(PICTURE, (64, 64)),
        PICTURE.analyse(unit(pywt.data.camera()[::8, ::8].ravel())),
    ),
}
"""Each with a signal that suits it."""
RULES = {
    Sign: lambda phi: Sign(),
    Folds: lambda phi: Folds(4, phi),
    Thresholds: lambda phi: Thresholds(np.linspace(-1, 1, M), phi, np.resize(np.int8([1, 1, -1]), M)),
}


@pytest.mark.parametrize(
    ("package", "method", "listed"),
    [
        (priors, "denoise", {*PRIORS, Prior, RelevancePrior, ScaleMixture}),
        (bit_rules, "reply", {*RULES, BitRule, Remainder}),
    ],
)
def test_none_is_left_off_the_lists(package, method, listed):
    names = (each.name for each in pkgutil.iter_modules(package.__path__, f"{package.__name__}."))
    found = {
        each
        for module in (package, *map(import_module, names))
        for each in vars(module).values()
        if inspect.isclass(each)
    }
    assert {each for each in found if hasattr(each, method)} == listed


@pytest.mark.parametrize("kind", PRIORS)
@pytest.mark.parametrize("noise", [0.02 / N, 0.3 / N])
def test_a_priors_variance_is_the_noise_times_its_divergence(kind, noise):
    """At the fixed point of its learning, along directions that are not its own probe's."""
    (prior, x), rng = PRIORS[kind](), np.random.default_rng(1)
    view, step = x + noise**0.5 * rng.standard_normal(N), 0.02 * noise**0.5

    def settled(at):
        fresh = copy.deepcopy(prior)
        return [fresh.denoise(at.astype(np.float32), noise) for _ in range(10)][-1]

    means, variances = settled(view)
    divergences = [
        probe @ (settled(view + step * probe)[0] - means) / step for probe in rng.choice([-1, 1], (4, N))
    ]
    assert variances.sum() == pytest.approx(noise * np.mean(divergences), rel=0.12)
    assert np.sum((means - x) ** 2) < 0.8 * N * noise


def test_the_sparse_prior_gives_the_moments_of_its_posterior():
    views, (x, step) = np.linspace(-1.5, 1.5, 40, dtype=np.float32), np.linspace(-6, 6, 100_001, retstep=True)
    prior = SparsePrior(40, 4)
    active = 0.1 * norm.pdf(x, 0, 0.5) * norm.pdf(views[:, None], x, 0.1) * step
    total = active.sum(axis=1) + 0.9 * norm.pdf(views, 0, 0.1)
    mean = active @ x / total
    expected = np.array([mean, active @ x**2 / total - mean**2])
    assert np.array(prior.denoise(views, 0.01)) == pytest.approx(expected, abs=1e-5)
    assert prior.density == pytest.approx(np.mean(active.sum(axis=1) / total), rel=1e-4)


def test_sparse_bayesian_learning_ends_at_the_variances_that_its_equation_gives():
    """Its τx is no divergence, since it takes its variances as known. One lives if r̂² > (1 + c)τr."""
    view, noise = np.float32([0.7, -0.7, 0.03, 0.01]), 1e-3
    prior = RelevancePrior(4, Stacking())
    means, variances = [prior.denoise(view, noise) for _ in range(200)][-1]
    gains = np.array([0.5 / (0.5 + noise)] * 2 + [0, 0])
    assert (means, variances) == (
        pytest.approx(gains * view, abs=1e-5),
        pytest.approx(gains * noise, abs=1e-7),
    )


@pytest.mark.parametrize("kind", [Sign, Thresholds])
def test_a_reply_with_a_variance_for_each_row_is_that_of_each_row_alone(kind):
    rule, rng = RULES[kind](make_operator(Phi(M, 16, 1, "philox"))), np.random.default_rng(2)
    p, y = (0.3 * rng.standard_normal(M)).astype(np.float32), rng.choice(np.int8([-1, 1]), M)
    variances, channel = rng.uniform(0.05, 1, M), Channel(0.02, 0.05)
    reply = rule.reply(y, p, variances, channel)
    alone = [rule.reply(y * (np.arange(M) == i), p, variances[i], channel) for i in range(M)]
    assert reply.slopes == pytest.approx([each.slopes.sum() for each in alone], abs=1e-4)
    assert reply.evidence == pytest.approx(sum(each.evidence for each in alone), abs=1e-3)
    nudged = (
        rule.reply(y, p + np.float32(1e-2), variances, channel),
        rule.reply(y, p - np.float32(1e-2), variances, channel),
    )
    assert reply.curvature == pytest.approx((nudged[1].slopes - nudged[0].slopes) / 2e-2, abs=0.03)


@pytest.mark.parametrize("kind", RULES)
@pytest.mark.parametrize(("variance", "channel"), [(0.5, Channel(1e-3, 0)), (0.01, Channel(0.05, 0.01))])
def test_a_bit_rules_reply_is_the_derivative_of_its_own_bits_likelihood(kind, variance, channel):
    phi, rng = make_operator(Phi(M, 16, 1, "philox")), np.random.default_rng(2)
    rule, deviation = RULES[kind](phi), (variance + channel.noise) ** 0.5
    p = (0.3 * rng.standard_normal(M)).astype(np.float32)

    def take(z):
        return rule.take(z * getattr(rule, "unit", 1) / phi.scale)

    bits, (t, step) = take(p + deviation * rng.standard_normal(M)), np.linspace(-7, 7, 40_001, retstep=True)
    likelihood = np.where(take(p + deviation * t[:, None]) == bits, 1 - channel.flip_rate, channel.flip_rate)
    # Z, Z′ and Z″, by differentiating the normal density under the integral.
    z, first, second = (
        np.array([t**0, t / deviation, (t * t - 1) / deviation**2]) * norm.pdf(t) * step @ likelihood
    )
    reply = rule.reply(np.where(bits, 1, -1).astype(np.int8), p, variance, channel)
    assert reply.slopes == pytest.approx(first / z, abs=0.02 / deviation)
    assert reply.curvature == pytest.approx(np.mean((first / z) ** 2 - second / z), rel=0.02)
    assert reply.evidence == pytest.approx(np.log(2 * z).sum(), abs=0.03)


@pytest.mark.parametrize(("m", "k", "flips"), [(1000, 100, 0), (4000, 100, 0), (4000, 200, 0.05)])
def test_state_evolution_predicts_the_error_on_a_gaussian_matrix(m, k, flips):
    """One frame scatters by 1.4 dB at this size, so the mean of these does by 0.3."""
    rng, n = np.random.default_rng(3), 2000
    trials = (
        draw_trial(rng, sparse_signal(rng, n, k), m, generator="philox", flips=flips) for _ in range(24)
    )
    assert np.mean([trial.snr_db() for trial in trials]) == pytest.approx(
        predicted_snr_db(m, n, k, flips), abs=0.8
    )
