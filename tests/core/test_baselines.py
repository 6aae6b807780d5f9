import numpy as np
import pytest

from core.errors import InvalidInputError
from core.planner import plan
from core.simulation import draw_trial, sparse_signal


def trials(count, m):
    rng = np.random.default_rng(m)
    return [draw_trial(rng, sparse_signal(rng, 1000, 10), m) for _ in range(count)]


@pytest.mark.parametrize(
    ("algorithm", "sparsity", "m", "floor"),
    [("msp", 10, 1000, 23), ("msp", 10, 2000, 31), ("rss", None, 1000, 22), ("rss", 10, 2000, 28)],
)
def test_they_recover_as_the_paper_found(algorithm, sparsity, m, floor):
    assert np.mean([trial.snr_db(algorithm, sparsity=sparsity) for trial in trials(12, m)]) > floor


def test_a_sparsity_only_cuts_what_rss_finds():
    (trial,) = trials(1, 1000)
    whole, cut = (trial.solve("rss", sparsity=k) for k in (None, 5))
    assert whole.diagnostics.reliable
    assert set(cut.coefficients.support) == set(np.argsort(-np.abs(whole.estimate))[:5])


def test_the_planner_says_that_it_does_not_know_them():
    with pytest.raises(InvalidInputError, match="fitted only to biht"):
        plan(1000, 10, 30, "msp")
