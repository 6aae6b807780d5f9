import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.decoders import ALGORITHMS
from core.planner import plan
from core.planner.fitted import COEFFICIENTS
from core.simulation import draw_trial, sparse_signal


@pytest.mark.parametrize(
    ("n", "k", "target", "algorithm", "flip_rate"),
    [
        (1000, 10, 30, "biht", 0),
        (300, 7, 38, "biht", 0),
        (3000, 23, 24, "biht", 0),
        (700, 12, 20, "biht-l2", 0),
        (700, 12, 33, "biht-hinge", 0),
        (700, 12, 15, "biht-hybrid", 0.02),
        (1500, 15, 32, "bayes", 0),
        (500, 9, 28, "bayes", 0.07),
    ],
)
def test_the_planned_m_lands_within_2_db_of_its_target(n, k, target, algorithm, flip_rate):
    answer, rng = plan(n, k, target, algorithm, flip_rate), np.random.default_rng(5)
    cases = (draw_trial(rng, sparse_signal(rng, n, k), answer.m, flips=flip_rate) for _ in range(80))
    told = k if ALGORITHMS[algorithm].sparse else None
    assert answer.in_fitted_range
    assert np.mean([trial.snr_db(algorithm, sparsity=told) for trial in cases]) == pytest.approx(
        target, abs=2
    )


@pytest.mark.parametrize(
    ("question", "note"),
    [
        ((2**20, 1000, 30), "outside the fitted range"),
        ((1000, 10, 90), "past the fitted"),
        ((1000, 10, 1), "below the fitted range"),
        ((1000, 10, 20, "bayes", 0.4), "flip rate of 0.4"),
        ((1000, 10, 40, "biht", 0.05), "Use bayes"),
    ],
)
def test_a_question_outside_the_fit_is_said_to_be(question, note):
    answer = plan(*question)
    assert not answer.in_fitted_range
    assert note in " ".join(answer.notes)


@given(
    st.integers(1, 2**32),
    st.integers(1, 2**32),
    st.floats(0, 110),
    st.sampled_from(list(COEFFICIENTS)),
    st.floats(0, 0.49),
)
def test_more_accuracy_never_takes_fewer_bits(a, b, target, algorithm, flip_rate):
    lower, higher = (plan(max(a, b), min(a, b), target + more, algorithm, flip_rate) for more in (0, 10))
    assert 0 < lower.m == 8 * lower.bytes <= higher.m
