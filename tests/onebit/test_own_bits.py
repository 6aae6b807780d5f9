"""`decode` on a matrix and bits that somebody else took."""

import inspect

import numpy as np
import pytest
import pywt.data
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import onebit
from core.requests.frames import BatchRequest, JobRequest
from onebit import Client, RequestError, decode, decode_all, measure
from onebit.library.settings import ServiceSettings
from tests.support import own_bits
from tests.support.own_bits import are_alike, gaussian, measured, noisy_signs, score, signs, snr_db, spikes

FLOORS = dict(zip(own_bits.PROBLEMS, (28, 19.5, 15, 27, 20, 16, 15, 87), strict=True))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def small(rng):
    return measured(rng, gaussian(rng, 120, 40), 3, 40)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("problem", FLOORS)
def test_the_fields_problems_are_solved_and_the_estimated_snr_is_honest(rng, problem):
    trials = [problem(rng) for _ in range(8)]
    results = [decode(y, matrix=a) for a, y, _ in trials]
    scores = [
        score(problem, a, x, result.estimate) for (a, _, x), result in zip(trials, results, strict=True)
    ]
    assert np.mean(scores) > FLOORS[problem]
    assert all(result.diagnostics.reliable for result in results)
    claims = np.array([result.diagnostics.estimated_snr_db for result in results], float)
    if problem in (own_bits.tones, own_bits.directions, own_bits.plus_minus):
        assert np.isnan(claims).all()
    else:
        assert np.isfinite(claims).sum() >= 6
        assert -5 < np.nanmean(claims - scores) < 2.5


@pytest.mark.parametrize("problem", FLOORS)
def test_unrelated_bits_are_unreliable(rng, problem):
    a, y, _ = problem(rng)
    assert not decode(
        signs(gaussian(rng, *y.shape, is_complex=np.iscomplexobj(y))), matrix=a
    ).diagnostics.reliable


def test_the_support_holds_each_direction(rng):
    a, y, angles = own_bits.directions(rng)
    result = decode(y, matrix=a)
    misses = np.abs(own_bits.DEGREES[result.support, None] - angles)
    assert misses.min(axis=0).max() <= 1.5
    assert misses.min(axis=1).max() <= 4
    assert result.coefficients.shape == (len(result.support), 20)
    assert codes(result) == ["matrix_coherent", "snr_unknown"]


def test_every_spelling_of_the_bits_gives_one_result(rng):
    a, y, _ = measured(rng, rng.standard_normal((200, 50)), 3, 60)
    expected = decode(y, matrix=a).estimate
    for spelt in (
        y > 0,
        (y > 0).astype(np.uint8) * 255,
        y.tolist(),
        y * rng.random(200),
        y[None],
        np.float32(y > 0),
    ):
        assert are_alike(decode(spelt, matrix=a).estimate, expected)
    assert are_alike(decode(y[:, None], matrix=a).estimate, expected[:, None])


def test_so_does_every_spelling_of_complex_bits_and_of_missing_ones(small):
    a, y, _ = small
    for spelt in (y / 2**0.5, y.view(float) > 0, (y + 1 + 1j) / 2, y.astype(np.complex64)):
        assert are_alike(decode(spelt, matrix=a).estimate, decode(y, matrix=a).estimate)
    is_lost = np.arange(120) % 5 == 0
    expected = decode(np.where(is_lost, 0, y), matrix=a)
    for spelt in (
        np.where(is_lost, np.nan, y),
        np.ma.array(y, mask=is_lost),
        np.where(is_lost, 0, y / 2**0.5),
    ):
        assert are_alike(decode(spelt, matrix=a).estimate, expected.estimate)
    assert snr_db(expected.estimate, decode(y[~is_lost], matrix=a[~is_lost]).estimate) > 30


@pytest.mark.parametrize("settings", [{}, {"sparsity": 3}, {"sparsity": 3, "algorithm": "biht-l2"}])
@pytest.mark.parametrize("is_complex", [False, True])
def test_snapshots_share_a_support_and_the_hamming_distance_recomputes(rng, settings, is_complex):
    a, y, x = measured(rng, gaussian(rng, 100, 64, is_complex=is_complex), 3, 25, 5)
    result = decode(y, matrix=a, **settings)
    assert result.estimate.shape == (64, 5)
    assert np.linalg.norm(result.estimate) == pytest.approx(1)
    assert list(result.support) == list(np.flatnonzero(x[:, 0]))
    assert np.allclose(result.estimate[result.support], result.coefficients)
    assert result.diagnostics.hamming_distance == np.count_nonzero(
        (signs(a @ result.estimate) - y).view(float)
    )
    assert snr_db(x, result.estimate) > 15


def test_biht_takes_a_known_support_of_complex_coefficients(small):
    a, y, x = small
    result = decode(y, matrix=a, known_support=np.flatnonzero(x))
    assert list(result.support) == list(np.flatnonzero(x))
    assert snr_db(x, result.estimate) > 22


def test_a_real_matrix_measures_each_part_of_a_complex_signal(rng):
    a, x = rng.standard_normal((200, 60)), spikes(rng, 60, 3)
    for matrix in (a, aslinearoperator(a), scipy.sparse.csr_array(a)):
        result = decode(signs(a @ x), matrix=matrix)
        assert snr_db(np.c_[x.real, x.imag], np.c_[result.estimate.real, result.estimate.imag]) > 25
        assert codes(result) == ["parts_unscaled", "snr_unknown"]


def test_measure_takes_what_decode_does(rng, small):
    a, _, x = small
    levels = 2 * gaussian(rng, 120)
    assert measure(x, matrix=a).signs == np.packbits((a @ x).view(float) > 0).tobytes()
    assert measure(x.real, matrix=a).signs == np.packbits((a @ x.real).view(float) > 0).tobytes()
    frame = measure(x, matrix=a, thresholds=levels)
    assert frame.signs == np.packbits((a @ x - levels).view(float) > 0).tobytes()
    assert np.linalg.norm(decode(frame, matrix=a, thresholds=levels).signal - x) < 0.15 * np.linalg.norm(x)


@pytest.mark.parametrize("how", [{}, {"folds": 4}, {"folds": "auto", "basis": "identity"}, {"dither": 3.0}])
@pytest.mark.parametrize("generator", ["philox", "hadamard"])
def test_a_generator_measures_a_complex_signal_as_its_real_numbers(rng, generator, how):
    x = spikes(rng, 100, 4)
    frame = measure(x, 600, 7, generator=generator, **how)
    reals = measure(x.view(float), 600, 7, generator=generator, **how | {"folds": frame.folds or 0})
    assert (frame.signs, frame.offset, frame.n) == (reals.signs, reals.offset, 100)
    assert np.linalg.norm(decode(frame).signal - x) < 0.15 * np.linalg.norm(x)


@pytest.mark.parametrize("generator", ["philox", "hadamard"])
def test_snapshots_under_a_seed_with_a_dither_come_back_at_their_own_scales(rng, generator):
    x = spikes(rng, 100, 4, 3, is_complex=False) * [1, 2, 0.5]
    frame = measure(x, 500, 7, generator=generator, dither=5.0, snapshots=3)
    alone = measure(x[:, 1], 500, 7, generator=generator, dither=5.0, remove_mean=False)
    assert are_alike(
        *(np.unpackbits(np.frombuffer(f.signs, np.uint8))[at:][:500] for f, at in ((frame, 500), (alone, 0)))
    )
    assert np.linalg.norm(decode(frame).signal - x) < 0.12 * np.linalg.norm(x)


def test_i_and_q_of_a_recording_do_as_well_as_each_alone():
    ecg = pywt.data.ecg() - np.mean(pywt.data.ecg())
    z = ecg[:512] + 1j * ecg[512:]
    assert (
        snr_db(z, decode(measure(z, 2048, 1, generator="hadamard", remove_mean=False), basis="auto").estimate)
        > 17
    )


@pytest.mark.parametrize("settings", [{}, {"sparsity": 4}])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_dictionarys_coefficients_make_the_estimate(rng, settings, is_complex):
    atoms = gaussian(rng, 64, 160, is_complex=is_complex) * rng.uniform(0.1, 10, 160)
    c = spikes(rng, 160, 4, is_complex=is_complex) / np.linalg.norm(atoms, axis=0)
    phi = rng.standard_normal((500, 64))
    result = decode(signs(phi @ atoms @ c), matrix=phi, basis=atoms, **settings)
    assert (result.basis, list(result.support)) == ("dictionary", list(np.flatnonzero(c)))
    assert snr_db(atoms @ c, result.estimate) > 30
    assert np.linalg.norm(atoms[:, result.support] @ result.coefficients - result.estimate) < 1e-3


@pytest.mark.parametrize("how", [{}, {"generator": "hadamard", "folds": 3}])
def test_a_dictionary_goes_with_a_seed_and_a_removed_mean(rng, how):
    x = (atoms := rng.standard_normal((64, 160)) + 0.3) @ spikes(rng, 160, 4, is_complex=False)
    result = decode(measure(x, 600, 1, **how), basis=atoms)
    actual = -20 * np.log10(np.linalg.norm(result.signal - x) / np.linalg.norm(x - x.mean()))
    assert actual > max(28, result.diagnostics.estimated_snr_db - 6)


def test_an_operator_is_only_applied_and_may_change_between_calls(rng):
    n, calls = 4096, []
    gains = np.exp(2j * np.pi * rng.random(n)) * np.linspace(0.2, 1, n)

    def filtered(v, conjugate=False):
        calls.append(1)
        return np.fft.ifft(np.fft.fft(v.ravel()) * (gains.conj() if conjugate else gains))

    a, x = LinearOperator((n, n), filtered, lambda v: filtered(v, True), dtype=complex), spikes(rng, n, 40)
    for _ in range(2):
        calls.clear()
        assert snr_db(x, decode(signs(a @ x), matrix=a).estimate) > 28
        assert len(calls) < n / 2
        gains[:] = 100 * rng.permutation(gains)


def test_what_is_too_large_for_a_full_covariance_says_so(rng):
    a, y, z = own_bits.tones(rng)
    result = decode(y, matrix=aslinearoperator(a))
    assert codes(result) == ["covariance_too_large", "snr_unknown"]
    assert snr_db(z, a @ result.estimate) > 6


def test_a_large_sparse_matrix_stays_sparse_and_claims_nothing(rng):
    a = scipy.sparse.random_array((5000, 4000), density=0.005, rng=rng, data_sampler=rng.standard_normal)
    result = decode(
        noisy_signs(rng, a @ spikes(rng, 4000, 100, is_complex=False), 40), matrix=a, max_iterations=6
    )
    assert (result.diagnostics.estimated_snr_db, "matrix_not_gaussian" in codes(result)) == (None, True)


@pytest.mark.parametrize("entries", [np.asarray, np.sign])
def test_a_smooth_picture_from_few_bits_is_reliable_and_noise_is_not(rng, entries):
    x, a = pywt.data.camera()[:33, 60:93].ravel() * 1.0, entries(rng.standard_normal((109, 1089)))
    result = decode(a @ x, matrix=a, shape=(33, 33))
    assert result.diagnostics.reliable
    assert 15 < result.diagnostics.estimated_snr_db < snr_db(x, result.estimate) + 4
    assert not decode(rng.standard_normal(109), matrix=a, shape=(33, 33)).diagnostics.reliable


def test_an_iteration_that_diverges_does_not_return_the_opposite_signal(rng):
    x = pywt.data.camera()[80:113, 120:153].ravel() * 1.0
    a = rng.choice([0.0, 1], (109, 1089)) - 0.99 * (rng.random((109, 1)) < 0.5)
    assert snr_db(x, decode(a @ x, matrix=a, shape=(33, 33)).estimate) > 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda a: np.tile(a[:100], (4, 1)),
        lambda a: a.cumsum(axis=1),
        lambda a: a * np.geomspace(1, 0.01, 100),
    ],
)
def test_no_snr_is_claimed_on_repeated_rows_or_on_columns_that_hide_coefficients(rng, spoil):
    a, y, _ = measured(rng, spoil(rng.standard_normal((400, 100))), 8, 60)
    assert decode(y, matrix=a).diagnostics.estimated_snr_db is None


@pytest.mark.parametrize("rows", [100, 200])
def test_few_bits_against_thresholds_are_reliable_unless_those_are_the_wrong_ones(rng, rows):
    a, x = rng.standard_normal((rows, 60)), np.r_[1, -2, 1.5, np.zeros(57)]
    levels = 1 if rows == 200 else 1.5 * rng.standard_normal(rows)
    result = decode(a @ x - levels, matrix=a, thresholds=levels)
    assert (result.diagnostics.reliable, np.linalg.norm(result.signal - x) < 0.5) == (True, True)
    assert not decode(a @ x, matrix=a, thresholds=rng.standard_normal(rows)).diagnostics.reliable
    assert are_alike(decode(a @ x, matrix=a, thresholds=0).estimate, decode(a @ x, matrix=a).estimate)


@pytest.mark.parametrize("dead", [np.nan, 1.0, np.resize([1.0, -1], 200)])
def test_a_dead_snapshot_is_named(rng, dead):
    a, y, _ = measured(rng, rng.standard_normal((200, 60)), 3, 30, 5)
    y[:, 3] = dead
    result = decode(y, matrix=a)
    assert "number 3" in result.warnings[codes(result).index("odd_snapshots")].message
    assert result.diagnostics.estimated_snr_db is None


@pytest.mark.parametrize("how", [{"generator": "direct", "basis": "tones"}, {"seed": 1, "n": 32}])
def test_voltages_that_never_change_sign_are_named(rng, how):
    assert "All the bits are the same" in decode(rng.choice([0.05, 3.3], 256), **how).warnings[0].message


def test_a_complex_signal_under_a_seed_may_have_an_odd_number_of_bits(rng):
    x = spikes(rng, 32, 2)
    assert snr_db(x, decode(measure(x, 255, 1, remove_mean=False)).estimate) > 20


def test_measure_takes_an_operator(small):
    a, _, x = small
    assert measure(x, matrix=aslinearoperator(a)).signs == measure(x, matrix=a).signs


def test_a_conjugated_matrix_is_named(small):
    a, y, _ = small
    assert "complex conjugate" in decode(y, matrix=a.conj()).warnings[0].message


def without_an_adjoint(a):
    return LinearOperator(a.shape, a.dot, dtype=a.dtype)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda a, y: (y, {"matrix": a.T}),
            "120 complex measurements, but the matrix is 40 × 120.* transpose would",
        ),
        (lambda a, y: (y.real, {"matrix": a}), "matrix is 120 × 40, whose rows give two bits each"),
        (
            lambda a, y: (np.stack([y, y]), {"matrix": a}),
            "2 × 120 .* is 120 × 40.* transpose of the bits would",
        ),
        (
            lambda a, y: (y, {"matrix": a, "basis": np.ones((80, 40))}),
            "is 80 × 40, .* n = 40 .* transpose would fit",
        ),
        (lambda a, y: (y, {"matrix": a, "thresholds": np.ones(120)}), "1 × 120, .* of 240"),
        (lambda a, y: (y, {"matrix": a, "complex": False}), "complex is false"),
        (lambda a, y: (y, {"matrix": a, "algorithm": "rss"}), "rss does not take complex"),
        (lambda a, y: (y, {"matrix": a, "snapshots": 7}), "240 bits do not make 7 snapshots"),
        (
            lambda a, y: (y, {"seed": 1, "n": 9, "snapshots": 2, "folds": 2, "norm": 1}),
            "not go with snapshots",
        ),
        (lambda a, y: (measure(y.real, 512, 1), {"basis": "dft"}), "For a real signal, use dct"),
        (lambda a, y: (y, {}), "one of seed and matrix"),
        (lambda a, y: (y * np.nan, {"matrix": a}), "all missing"),
        (lambda a, y: (y[None, None], {"matrix": a}), r"of shape \(1, 1, 120\)"),
        (lambda a, y: (b"\1\2", {"matrix": a}), "packed bytes"),
        (lambda a, y: (["1", "0"], {"matrix": a}), "must be numbers"),
        (lambda a, y: (y, {"matrix": without_an_adjoint(a)}), "no rmatvec"),
        (lambda a, y: (y, {"matrix": LinearOperator(a.shape, a.dot, a.T.dot)}), "not the adjoint"),
        (lambda a, y: (y, {"matrix": a, "sparcity": 3}), "did you mean sparsity"),
    ],
)
def test_a_mistake_is_named(small, change, words):
    bits, settings = change(*small[:2])
    with pytest.raises(RequestError, match=words):
        decode(bits, **settings)


@pytest.mark.parametrize("processes", [1, 2])
def test_results_of_many_frames_are_counted_indexed_and_iterated(rng, small, processes):
    a = small[0]
    frames = signs(spikes(rng, 40, 3, 4).T @ a.T)
    results = decode_all(frames, matrix=a, processes=processes, progress=False)
    assert (len(results), results.estimates.shape, len(results[1:])) == (4, (4, 40), 3)
    assert are_alike(results[-1].estimate, decode(frames[-1], matrix=a).estimate)
    assert are_alike([each.estimate for each in results], results.estimates)


@pytest.mark.parametrize("function", [decode, decode_all, Client.solve, Client.submit, Client.solve_batch])
def test_settings_are_named_in_signatures_and_docstrings(function):
    assert {"basis", "sparsity", "snapshots", "matrix"} <= set(inspect.signature(function).parameters)
    assert "sparsity: K," in function.__doc__


def test_no_setting_of_the_service_is_left_out_of_them():
    of_a_frame = {"signs", "mask", "frames", "sequence", "boot", "channel"}
    assert (
        set(ServiceSettings.__annotations__)
        == {*JobRequest.model_fields, *BatchRequest.model_fields} - of_a_frame
    )


@pytest.mark.parametrize(
    ("snapshots", "settings", "panels"), [((), {}, 3), ((4,), {}, 1), ((), {"shape": (5, 8)}, 2)]
)
def test_complex_results_are_plotted(rng, snapshots, settings, panels):
    from matplotlib import pyplot

    a, y, x = measured(rng, gaussian(rng, 120, 40), 3, 40, *snapshots)
    figure = decode(y, matrix=a, **settings).plot(x)
    pyplot.close(figure)
    assert len(figure.axes) == panels


def test_a_frame_does_not_print_its_bytes():
    assert len(repr(onebit.measure(np.arange(9), 80_000, 1))) < 400
