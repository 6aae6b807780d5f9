from dataclasses import replace

import numpy as np
import pytest

from core.bits import PackedSigns, pack
from core.decoders import ALGORITHMS, Options
from core.reconstruct import reconstruct
from core.simulation import draw_trial, sparse_signal


def trial_of(seed, m=500, **link):
    rng = np.random.default_rng(seed)
    return draw_trial(rng, sparse_signal(rng, 1000, 10), m, **link)


@pytest.mark.parametrize("generator", ["philox", "hadamard"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_bits_that_never_arrived_have_no_effect(algorithm, generator):
    trial, arrived = trial_of(0, 1500, generator=generator), np.arange(1500) % 300 < 200
    y = trial.packed.unpack()
    first, second = (
        replace(trial, packed=PackedSigns(pack(np.where(arrived, y, junk)), 1500, mask=pack(arrived)))
        for junk in (1, -y)
    )
    result = first.solve(algorithm, sparsity=10)
    assert np.array_equal(result.estimate, second.solve(algorithm, sparsity=10).estimate)
    assert result.estimate @ trial.x > 0.99
    assert result.diagnostics.hamming_error == result.diagnostics.hamming_distance / 1000


@pytest.mark.parametrize(("algorithm", "sparsity"), [("biht", 10), ("bayes", None)])
def test_a_wrong_seed_is_flagged_and_a_right_one_is_not(algorithm, sparsity):
    for seed in range(25):
        good = trial_of(seed)
        wrong = replace(good, system=trial_of(seed + 100).system).solve(algorithm, sparsity=sparsity)
        assert good.solve(algorithm, sparsity=sparsity).diagnostics.reliable
        assert not wrong.diagnostics.reliable
        assert [warning.code for warning in wrong.warnings] == ["unreliable"]


def test_too_large_a_sparsity_is_named_as_the_cause():
    assert trial_of(0).solve("biht", sparsity=45).diagnostics.reliable
    assert [w.code for w in trial_of(0).solve("biht", sparsity=47).warnings] == ["sparsity_too_large"]


def test_an_inconsistent_fit_says_what_to_try():
    (warning,) = trial_of(0, 1000, flips=0.03).solve("biht", sparsity=10).warnings
    assert (warning.code, warning.suggestion) == ("inconsistent", {"algorithm": "bayes"})


@pytest.mark.parametrize("options", [Options("bayes"), Options("biht", 10, 10_000)])
def test_a_solve_comes_in_slices_with_rising_progress(options):
    trial = trial_of(0, flips=0.05)
    progress = list(reconstruct(trial.system, trial.packed, options))
    assert len(progress) > 2
    assert 0 < progress[0] < progress[-1] < 1
    assert progress == sorted(progress)
