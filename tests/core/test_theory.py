"""The bounds, against brute force and simulation."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from core import theory
from core.simulation import draw_trial, sparse_signal


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def reachable_patterns(phi):
    """Every sign pattern that some x gives, each found by a linear program."""
    m, k = phi.shape
    patterns = product((-1, 1), repeat=m)
    return {
        y
        for y in patterns
        if linprog(np.zeros(k), -np.c_[list(y)] * phi, -np.ones(m), bounds=(None, None)).success
    }


def circle(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.array([np.cos(angles), np.sin(angles)])


def widest_cell(phi):
    """The greatest distance between two unit vectors of the plane that have the same signs."""
    edges = np.sort(np.arctan2(phi[:, 1], phi[:, 0]) % np.pi)
    return 2 * np.sin(np.diff(edges, append=edges[0] + np.pi).max() / 2)


def test_angular_distance_is_the_chance_that_a_sign_differs(rng):
    x, s = rng.standard_normal((2, 5))
    phi = rng.standard_normal((200_000, 5))
    assert theory.hamming_error(phi @ x > 0, phi @ s > 0) == pytest.approx(
        theory.angular_distance(x, s), abs=0.004
    )
    assert theory.angular_distance(np.array([1, 0]), np.array([1, 1e-12])) == pytest.approx(
        1e-12 / np.pi, abs=0
    )


@pytest.mark.parametrize(
    ("m", "radius"), [(1, 0), (10, 3), (10, 5), (10, 9), (10, 10), (3000, 1400), (3000, 1600)]
)
def test_the_ball_has_the_size_that_exact_integers_give(m, radius):
    assert theory.log2_ball(m, radius) == pytest.approx(
        math.log2(sum(math.comb(m, i) for i in range(radius + 1)))
    )


@pytest.mark.parametrize(("m", "k"), [(4, 1), (6, 2), (7, 3), (8, 4)])
def test_lemma_1_bounds_the_orthants_that_a_subspace_meets(rng, m, k):
    met = len(reachable_patterns(rng.standard_normal((m, k))))
    assert met == round(2 ** theory.log2_orthants(m, k))
    assert met <= 2 ** theory.subspace_information_bits(m, k)


def test_corollary_1_bounds_the_patterns_of_all_sparse_signals(rng):
    phi, points = rng.standard_normal((24, 6)), circle(20_000)
    patterns = {y.tobytes() for pair in combinations(range(6), 2) for y in (phi[:, pair] @ points > 0).T}
    assert 500 < len(patterns) <= 2 ** theory.information_bits(24, 6, 2)


@pytest.mark.parametrize("m", [4, 16, 200])
def test_theorem_1_holds_even_for_the_best_matrix_of_the_plane(m):
    least_worst_error = widest_cell(circle(2 * m).T[:m]) / 2
    assert least_worst_error / 20 < theory.error_floor(m, 2) <= least_worst_error


def test_theorem_2_gives_cells_no_wider_than_it_says(rng):
    m = theory.measurements_for_error(5, 2, 0.2, 0.01)
    for phi in rng.standard_normal((20, m, 5)):
        assert max(widest_cell(phi[:, pair]) for pair in combinations(range(5), 2)) <= 0.2


def test_theorem_3_gives_an_embedding_as_tight_as_it_says(rng):
    def worst_distortion(m):
        y, turns = np.sign(rng.standard_normal((m, 2)) @ circle(360)), np.arange(360) / 180
        apart = np.abs(turns[:, None] - turns)
        return np.abs((1 - y.T @ y / m) / 2 - np.minimum(apart, 2 - apart)).max()

    m = theory.measurements_for_embedding(2, 2, 0.1, 0.01)
    assert worst_distortion(m) <= 0.1 < worst_distortion(m // 500)


@pytest.mark.parametrize("deviation", [0.08, 0.12])
def test_lemma_2_bounds_how_often_the_distances_differ(rng, deviation):
    z = rng.standard_normal((20_000, 100, 2))  # two signals at right angles
    differing = np.mean((z[..., 0] > 0) != (z[..., 1] > 0), axis=1)
    bound = math.exp(theory.log_deviation_probability(100, deviation))
    assert bound / 12 < np.mean(np.abs(differing - 0.5) > deviation) <= bound


@pytest.mark.parametrize("sigma", [0.05, 0.5, 5])
def test_lemma_4_bounds_the_flips_from_noise(rng, sigma):
    z = 2 * rng.standard_normal((4000, 100))
    flipped = np.mean((z > 0) != (z + sigma * rng.standard_normal(z.shape) > 0), axis=1)
    bound = theory.flips_from_noise(sigma, norm=2)
    assert bound / 2 < flipped.mean() <= bound
    assert np.mean(flipped > bound + 0.05) <= math.exp(theory.log_excess_probability(100, 0.05))


def test_the_bounds_for_noisy_and_compressible_signals_cover_real_reconstructions(rng):
    for _ in range(10):
        noisy = draw_trial(rng, sparse_signal(rng, 200, 4), 2000, noise=0.1)
        compressible = draw_trial(rng, rng.permutation(np.arange(1, 201.0) ** -1.5), 2000)
        bounds = (
            theory.noisy_angle_bound(0.1, 1, 0.01, 0.02),
            theory.compressible_angle_bound(compressible.x, 4, 0.01, 0.02),
        )
        for trial, bound in zip((noisy, compressible), bounds, strict=True):
            assert theory.angular_distance(trial.x, trial.solve("biht", sparsity=4).estimate) < bound < 0.2


def test_nothing_overflows_at_the_largest_sizes():
    assert 1e6 < theory.information_bits(2**22, 2**20, 2**18) < 2**22
    assert theory.log_deviation_probability(2**22, 0.5) < -1e6
