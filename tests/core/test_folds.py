"""Folded bits: their format, their accuracy, and what a result says on both sides of the cliff."""

import base64

import numpy as np
import pytest
import pywt.data
from scipy.stats import norm

from core.bit_rules.folds import weigh_fold
from core.errors import InvalidInputError
from core.planner import plan
from core.simulation import draw_trial, sparse_signal
from core.theory import snr_db
from onebit import measure
from tests.support.own_bits import are_alike

ECG = pywt.data.ecg() - pywt.data.ecg().mean()


def spikes(count, m, folds, **link):
    rng = np.random.default_rng([m, folds])
    return [draw_trial(rng, sparse_signal(rng, 1000, 10), m, folds=folds, **link) for _ in range(count)]


def test_the_encoder_gives_the_known_answers(vectors):
    for known in vectors["folded"]:
        how = {"generator": known["generator"], "folds": known["folds"], "remove_mean": False}
        frame = measure(known["x"], known["m"], int(known["seed"]), **how)
        assert (frame.signs, frame.norm) == (base64.b64decode(known["signs"]), known["norm"])


@pytest.mark.parametrize("deviation", [0.01, 0.2, 0.249, 0.251, 0.4, 1.0])
@pytest.mark.parametrize("p", [-7.3, -0.02, 0.5, 2.99])
def test_the_chance_of_a_one_is_the_mass_of_the_even_cells(p, deviation):
    def excess(at):
        starts = np.arange(-40, 40, 2)
        return np.sum(norm.cdf(starts + 1, at, deviation) - norm.cdf(starts, at, deviation)) - 0.5

    h = 1e-3 * deviation
    slope, bend = (
        (excess(p + h) - excess(p - h)) / (2 * h),
        (excess(p + h) - 2 * excess(p) + excess(p - h)) / h**2,
    )
    scales = deviation ** np.arange(3)
    assert weigh_fold(p, deviation, 1.0) * scales == pytest.approx(
        [excess(p), slope, bend] * scales, abs=3e-3
    )


@pytest.mark.parametrize(
    ("m", "folds", "flips", "least"),
    [(500, 6, 0, 50), (1000, 14, 0, 90), (1000, 10, 0.05, 65), (4000, 16, 0, 115)],
)
def test_folds_give_far_more_and_say_how_much(m, folds, flips, least):
    solved = [(trial.x, trial.solve()) for trial in spikes(50, m, folds, flips=flips)]
    figures = [snr_db(x, result.estimate) for x, result in solved]
    assert np.median(figures) > least
    seen = [result.diagnostics for _, result in solved]
    assert np.mean([each.estimated_snr_db for each in seen]) == pytest.approx(np.mean(figures), abs=2.5)
    assert np.mean([each.estimated_flip_rate for each in seen]) == pytest.approx(flips, abs=0.01)


@pytest.mark.parametrize(
    ("folds", "code"), [(1, "folds_too_few"), (9, "folds_too_many"), (16, "folds_too_many")]
)
def test_the_suggested_folds_are_better(folds, code):
    def attempt(folds):
        return draw_trial(
            np.random.default_rng(0),
            ECG,
            4096 if code == "folds_too_few" else 2048,
            basis="sym8",
            folds=folds,
        )

    result = attempt(folds).solve()
    (warning,) = result.warnings
    assert warning.code == code
    assert result.diagnostics.estimated_snr_db == pytest.approx(snr_db(ECG, result.estimate), abs=2.5)
    assert attempt(warning.suggestion["folds"]).snr_db() > snr_db(ECG, result.estimate) + 2


def test_any_bits_give_the_same_finite_answer_twice():
    rng = np.random.default_rng(0)
    for _ in range(40):
        x, m = rng.standard_normal(rng.integers(1, 70)), int(rng.integers(1, 200))
        trial = draw_trial(rng, x, m, folds=int(rng.integers(1, 17)), flips=rng.choice([0, 0.5, 1]))
        first, second = trial.solve(), trial.solve()
        assert np.linalg.norm(first.estimate) == pytest.approx(1)
        assert are_alike(first.estimate, second.estimate)


@pytest.mark.parametrize(("target", "flips"), [(50, 0), (80, 0), (60, 0.05)])
def test_the_planners_folds_reach_its_figure(target, flips):
    answer = plan(1000, 10, target, "bayes", flips, "auto")
    assert answer.m < plan(1000, 10, target, "bayes", flips).m / 4
    figures = [trial.snr_db() for trial in spikes(20, answer.m, answer.folds, flips=flips)]
    assert np.median(figures) == pytest.approx(answer.expected_snr_db, abs=4)


def test_the_planner_refuses_folds_with_biht():
    with pytest.raises(InvalidInputError, match="only with bayes"):
        plan(1000, 10, 50, "biht", folds=4)
