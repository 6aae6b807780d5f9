from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.bases import make_basis
from core.bits import PackedSigns, pack
from core.decoders import ALGORITHMS
from core.decoders.biht import losses
from core.decoders.biht.selection import keep_largest
from core.linear_maps import GENERATORS
from core.linear_maps.system import System
from core.linear_maps.uploaded import from_matrix
from core.simulation import Trial, draw_trial, sparse_signal
from tests.support.reference import dense_biht, dense_variant

VARIANTS = [name for name in ALGORITHMS if name.startswith("biht")]
LOSSES = {
    losses.L1: lambda u: -u,
    losses.L2: lambda u: u * u / 2,
    losses.HYBRID: lambda u: np.where(u < -0.5, u * u + 0.25, -u),
}


def trials(count, m, n=256, k=5, basis="identity", **link):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        yield draw_trial(
            rng, make_basis(basis, n).synthesise(sparse_signal(rng, n, k)), m, basis=basis, **link
        )


def dense(trial):
    return np.array([trial.system.phi.project(unit) for unit in np.eye(trial.system.n)]).T


@pytest.mark.parametrize("keep", ["best", "last"])
@pytest.mark.parametrize("flips", [0, 0.03])
def test_the_fast_form_takes_the_steps_of_the_plain_one(keep, flips):
    for trial in trials(8, 500, flips=flips):
        expected, iterations = dense_biht(dense(trial), trial.packed.unpack(), 5, 60, keep)
        result = trial.solve("biht", sparsity=5, max_iterations=60, keep=keep)
        assert result.diagnostics.iterations == iterations
        assert result.estimate == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("generator", "basis"), [("numpy", "identity"), ("philox", "dct"), ("hadamard", "db4")]
)
def test_so_it_does_through_a_basis_or_a_transform(generator, basis):
    for trial in trials(4, 500, basis=basis, generator=generator):
        psi = trial.system.basis
        expected, _ = dense_biht(psi.analyse(dense(trial)), trial.packed.unpack(), 5, 6)
        estimate = trial.solve("biht", sparsity=5, max_iterations=6).estimate
        assert estimate == pytest.approx(psi.synthesise(expected), abs=1e-4)


@pytest.mark.parametrize("loss", LOSSES)
def test_each_pull_is_minus_the_slope_of_its_loss(loss):
    for u in np.linspace(-2, -0.01, 23):
        slope = (LOSSES[loss](u + 1e-6) - LOSSES[loss](u - 1e-6)) / 2e-6
        assert losses.pull(loss, u) == pytest.approx(-slope, abs=1e-6)


@pytest.mark.parametrize(
    ("algorithm", "options", "loss"),
    [
        ("biht", {"project_to_sphere": True}, lambda u: np.maximum(-u, 0)),
        ("biht-l2", {"project_to_sphere": True}, lambda u: np.minimum(u, 0) ** 2 / 2),
        ("biht-hinge", {"margin": 0.3}, lambda u: np.maximum(0.3 - u, 0)),
        ("biht-hybrid", {}, lambda u: LOSSES[losses.HYBRID](np.minimum(u, 0))),
    ],
)
def test_each_variant_descends_the_finite_differences_of_its_objective(algorithm, options, loss):
    def slope(u):
        return (loss(u + 1e-7) - loss(u - 1e-7)) / 2e-7

    for trial in trials(3, 400, generator="numpy", flips=0.05):
        on_sphere = options.get("project_to_sphere", False)
        expected = dense_variant(dense(trial), trial.packed.unpack(), 5, slope, 1e-3, 5, on_sphere)
        result = trial.solve(algorithm, sparsity=5, step=1e-3, max_iterations=5, keep="last", **options)
        assert result.estimate == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("algorithm", VARIANTS)
def test_the_defaults_work_on_every_generator(algorithm, generator):
    figures = [trial.snr_db(algorithm, sparsity=5) for trial in trials(10, 800, generator=generator)]
    assert np.mean(figures) > (24 if algorithm == "biht-l2" else 33)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_scale_of_a_matrix_makes_no_difference(algorithm):
    rng = np.random.default_rng(0)
    phi, x = rng.standard_normal((400, 100)), sparse_signal(rng, 100, 3)
    systems = (System(from_matrix(phi * scale), make_basis("identity", 100)) for scale in (1, 1e-150, 3e200))
    figures = [
        Trial(x, each, PackedSigns(pack(phi @ x), 400)).snr_db(algorithm, sparsity=3) for each in systems
    ]
    assert min(figures) > 25
    assert np.ptp(figures) < 0.1


def test_the_papers_accuracy_is_reached():
    assert np.mean([trial.snr_db("biht", sparsity=10) for trial in trials(40, 2000, 1000, 10)]) > 39.5


@pytest.mark.parametrize("algorithm", VARIANTS)
def test_a_known_support_is_kept(algorithm):
    trial = next(trials(1, 60))
    support = tuple(np.flatnonzero(trial.x))
    assert tuple(trial.solve(algorithm, sparsity=5, known_support=support).coefficients.support) == support


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=40), st.data())
def test_selection_keeps_the_largest_and_gives_ties_to_the_lower_index(values, data):
    a, places = np.array(values, np.float32), st.integers(0, len(values) - 1)
    support = np.array(sorted(data.draw(st.sets(places, min_size=1))))
    expected = sorted(np.argsort(-np.abs(a), kind="stable")[: len(support)])
    keep_largest(a, support, np.zeros(40, np.uint8), np.empty(41, np.int64))
    assert support.tolist() == expected


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@given(st.sampled_from(list(GENERATORS)), st.integers(1, 40), st.integers(1, 12), st.data())
def test_any_bits_give_a_unit_vector_and_diagnostics_that_recompute(algorithm, generator, m, n, data):
    size = (m + 7) // 8
    signs = data.draw(
        st.sampled_from([b"\0" * size, b"\xff" * size]) | st.binary(min_size=size, max_size=size)
    )
    trial = draw_trial(np.random.default_rng(m), np.ones(n), m, generator=generator)
    trial = replace(trial, packed=PackedSigns(signs, m))
    result = trial.solve(algorithm, sparsity=data.draw(st.integers(1, n)), max_iterations=50)
    wrong = np.count_nonzero((trial.system.phi.project(result.estimate) > 0) != (trial.packed.unpack() > 0))
    assert np.linalg.norm(result.estimate) == pytest.approx(1)
    assert (result.diagnostics.hamming_distance, result.diagnostics.consistent) == (wrong, wrong == 0)


def test_a_step_that_overflows_returns_an_earlier_iterate():
    result = next(trials(1, 500, flips=0.1)).solve("biht-hybrid", sparsity=5, step=1e6)
    assert result.diagnostics.stop_reason == "diverged"
    assert np.linalg.norm(result.estimate) == pytest.approx(1)
