"""Time is saved by not running a prior that would lose. That must never cost the one that would win."""

import numpy as np
import pytest
import scipy.fft

from core.bit_rules.choice import make_rule
from core.decoders import Options, finish
from core.decoders.bayes import choice, solver
from core.priors import PROFILE, SPARSE
from core.priors.spectrum import has_a_loud_band
from core.profiles.fitting import fit
from core.simulation import draw_trial, sparse_signal
from core.theory import snr_db
from tests.support.signals import ecg


def beats(rng):
    return np.roll(ecg() - ecg().mean(), rng.integers(1024))


def low_tones(rng):
    return scipy.fft.idct(np.pad(sparse_signal(rng, 80, 12), (0, 944)), norm="ortho")


def trials(signal, m, basis, folds):
    rng = np.random.default_rng(0)
    return [
        draw_trial(rng, signal(rng), m, generator="hadamard", basis=basis, folds=folds) for _ in range(12)
    ]


@pytest.fixture
def runs(monkeypatch):
    made, run = [], solver._run

    def noted(*arguments):
        made.append((yield from run(*arguments)))
        return made[-1]

    monkeypatch.setattr(solver, "_run", noted)
    return made


def test_a_folded_recording_is_seldom_solved_with_the_sparse_prior(runs):
    for trial in trials(beats, 2048, "sym8", 4):
        trial.solve()
    assert sum(run.attempt.candidate is SPARSE for run in runs) <= 2


@pytest.mark.parametrize(
    ("signal", "m", "basis", "folds"),
    [(beats, 2048, "sym8", 4), (low_tones, 1024, "dct", 2), (low_tones, 400, "dct", 5)],
)
def test_skipping_costs_nothing_even_if_the_other_prior_goes_first(monkeypatch, signal, m, basis, folds):
    monkeypatch.setattr(choice, "has_a_loud_band", lambda _: True)
    skipping = [trial.snr_db() for trial in trials(signal, m, basis, folds)]
    monkeypatch.setattr(solver, "rules_out", lambda *_: False)
    assert np.mean(skipping) > np.mean([trial.snr_db() for trial in trials(signal, m, basis, folds)]) - 0.1


def test_a_profile_that_starts_where_another_prior_ended_is_as_good_and_sooner(runs):
    options, pairs = Options(folds=4, profile=finish(fit(np.tile(ecg() - ecg().mean(), 12), rounds=4))), []
    for trial in trials(beats, 2048, "sym8", 4):
        system, y, rule = trial.system, trial.packed.unpack(), make_rule(4, trial.system.phi)
        finish(solver.solve(system, y, options, rule))
        finish(solver._run(system, y, choice.Attempt(PROFILE), PROFILE.make(system.basis, options), 99, rule))
        truth = system.basis.analyse(trial.x)
        pairs.append([[snr_db(truth, run.posterior.means), run.posterior.iterations] for run in runs[-2:]])
    (warm_db, warm_iterations), (cold_db, cold_iterations) = np.mean(pairs, axis=0)
    assert warm_db > cold_db - 0.1
    assert warm_iterations < 0.7 * cold_iterations


def test_noise_and_spikes_seldom_have_a_loud_band_and_a_louder_quarter_has():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((300, 1000))
    spiky = noise + [30 * sparse_signal(rng, 1000, 20) for _ in noise]
    assert np.mean(list(map(has_a_loud_band, [*noise, *spiky]))) < 0.05
    assert all(map(has_a_loud_band, noise * np.where(np.arange(1000) < 250, 2, 1)))
