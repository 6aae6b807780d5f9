"""The bases `tones` and `dft`."""

import numpy as np
import pytest
import pywt.data
from scipy.signal import lfilter

from core.bases import make_basis
from core.bit_rules import Channel
from core.bit_rules.remainder import Remainder
from core.bit_rules.sign import SIGN
from core.decoders.tones.waves import Waves
from onebit import Frame, RequestError, decode, measure
from tests.support.own_bits import gaussian, noisy_signs, signs, snr_db

N = 2048
TIMES = np.arange(N)
TONES = np.array([[0.07131, 1.0, 0.5], [0.31277, 0.6, -2.0], [0.18843, 0.3, 3.0]])
"""Frequency, amplitude and phase, loudest first."""
SIGNED = TONES * [[1, 1, 1], [-1, 1, 1], [1, 1, 1]]


def wave(tones):
    return np.exp(1j * (2 * np.pi * np.outer(TIMES, tones[:, 0]) + tones[:, 2])) @ tones[:, 1]


X, Z = wave(TONES).real, wave(SIGNED)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def codes(result):
    return [warning.code for warning in result.warnings]


def table(result):
    return np.array([[tone.frequency, tone.amplitude, tone.phase] for tone in result.tones])


def compare(y, **settings):
    return decode(y, generator="direct", **{"basis": "tones"} | settings)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_tangents_are_the_derivatives_of_the_sum(is_complex):
    waves, omegas, c, step = Waves(50, is_complex), np.array([0.7]), np.array([0.3 - 0.4j]), 1e-6
    moved = [(omegas, c + step), (omegas, c + 1j * step), (omegas + step / (0.5 * waves.duration), c)]
    differences = [(waves.sum(*each) - waves.sum(omegas, c)) / step for each in moved]
    assert waves.tangents(omegas, c) == pytest.approx(np.array(differences), abs=1e-5)


@pytest.mark.parametrize(("x", "expected"), [(X, TONES), (Z, SIGNED)])
@pytest.mark.parametrize(
    ("how", "floor"),
    [
        ({"generator": "direct", "dither": 1.3}, 36),
        ({"m": 1024, "generator": "hadamard"}, 30),
        ({"m": 1024, "generator": "philox", "dither": 50.0}, 27),
        ({"m": 1024, "generator": "numpy"}, 30),
        ({"m": 1024, "generator": "hadamard", "folds": 6}, 52),
    ],
)
def test_each_tone_is_found_under_every_generator_and_rule(x, expected, how, floor):
    result = decode(measure(x, seed=1, **how), basis="tones")
    assert (np.abs(table(result) - expected) < [2e-5, 0.03, 0.15]).all()
    assert snr_db(x, result.signal) > floor
    assert -11 < result.diagnostics.estimated_snr_db - snr_db(x, result.signal) < 6
    assert (result.diagnostics.reliable, len(result.support)) == (True, 0)
    assert set(codes(result)) <= {"folds_too_few"}


def test_zero_crossings_fix_tones_that_share_no_period(rng):
    result = compare(noisy_signs(rng, X, 20))
    assert (np.abs(table(result) * [1, np.linalg.norm(X), 1] - TONES) < [2e-5, 0.03, 0.15]).all()
    assert 18 < result.diagnostics.estimated_snr_db < snr_db(X, result.estimate) + 4
    assert codes(result) == []


@pytest.mark.parametrize("harmonics", [[1], [1, 0.8, 0.3, 0.2], [0.6, 1, 0.4]])
def test_they_do_not_fix_harmonics_and_the_result_says_so(harmonics):
    x = sum(size * np.cos(0.0811 * k * TIMES + k * k) for k, size in enumerate(harmonics, 1))
    result = compare(signs(x))
    assert (result.diagnostics.estimated_snr_db, "crossings_only" in codes(result)) == (None, True)
    multiple = result.tones[0].frequency * 2 * np.pi / 0.0811
    assert multiple == pytest.approx(round(multiple), abs=0.01)


@pytest.mark.parametrize("weak", [0.5, 0.1])
def test_a_weak_tone_is_not_mistaken_for_its_image_in_a_strong_one(weak):
    pair = np.array([[0.0551, 1, 0], [0.15431, weak, 1]])
    assert table(compare(signs(wave(pair).real)))[:, 0] == pytest.approx(pair[:, 0], abs=1e-5)


def test_flipped_and_missing_bits_cost_little(rng):
    levels = rng.uniform(-1.3, 1.3, N)
    y = (
        signs(X - levels)
        * np.where(rng.random(N) < 0.05, -1, 1)
        * (rng.random(N) > 0.3)
        * (TIMES // 200 != 4)
    )
    result = compare(y, thresholds=levels)
    assert (len(result.tones), snr_db(X, result.signal) > 27) == (3, True)
    assert result.diagnostics.estimated_flip_rate == pytest.approx(0.05, abs=0.02)


def test_two_tones_within_a_bin_are_parted(rng):
    pair = np.array([[0.2, 1, 0], [0.2 + 0.6 / N, 0.8, 1]])
    levels = rng.uniform(-1.5, 1.5, N)
    found = table(compare(signs(wave(pair).real - levels), thresholds=levels))
    assert np.abs(found[:, 0] - pair[:, 0]).max() < 0.05 / N


def test_tones_are_found_far_below_the_noise_and_at_their_own_scale(rng):
    levels = rng.uniform(-3, 3, N)
    result = compare(signs(X + 1.5 * rng.standard_normal(N) - levels), thresholds=levels)
    assert result.diagnostics.reliable
    assert table(result)[0, :2] == pytest.approx(TONES[0, :2], rel=0.2)


@pytest.mark.parametrize("is_complex", [False, True])
def test_noise_has_no_tones(rng, is_complex):
    results = [compare(signs(gaussian(rng, 1024, is_complex=is_complex))) for _ in range(10)]
    assert [(each.tones, each.diagnostics.reliable) for each in results] == [([], False)] * 10


def test_an_offset_is_rebuilt_and_is_no_tone(rng):
    levels = rng.uniform(-2, 2, N)
    result = compare(signs(X + 0.4 - levels), thresholds=levels)
    assert (len(result.tones), result.signal.mean()) == (3, pytest.approx(0.4, abs=0.02))


@pytest.mark.parametrize(
    "how", [{"generator": "direct", "dither": 60.0}, {"m": 2048, "generator": "hadamard"}]
)
def test_what_is_not_tones_is_left_to_dct(how):
    frame = measure(pywt.data.ecg(), seed=1, **how)
    result = decode(frame, basis="tones")
    assert decode(frame, basis="dct").estimate @ result.estimate > 0.999
    assert "not_steady" in codes(result) or not result.diagnostics.reliable


def test_tones_over_something_else_beat_either_alone(rng):
    x = X + 0.03 * lfilter([1], [1, -0.99], rng.standard_normal(N))
    frame = measure(x, 2 * N, 1, generator="hadamard", remove_mean=False)
    both, plain = (decode(frame, basis=basis) for basis in ("tones", "dct"))
    assert snr_db(x, both.estimate) > max(snr_db(x, plain.estimate), snr_db(x, X)) + 2
    assert both.diagnostics.estimated_snr_db == pytest.approx(snr_db(x, both.estimate), abs=3)


def test_a_remainders_reply_is_the_whole_signals_by_the_chain_rule(rng):
    y, (known, p) = (
        signs(rng.standard_normal(40)).astype(np.int8),
        rng.standard_normal((2, 40)).astype(np.float32),
    )
    part = Remainder(SIGN, known, 0.5).reply(y, p, 2.0, Channel(0.01, 0.4))
    whole = SIGN.reply(y, known + 0.5 * p, 0.5, Channel(0.01, 0.1))
    assert part.slopes == pytest.approx(0.5 * whole.slopes, abs=1e-6)
    assert (part.curvature, part.evidence) == pytest.approx((0.25 * whole.curvature, whole.evidence))


@pytest.mark.parametrize("basis", ["dct", "auto"])
@pytest.mark.parametrize(
    "how", [{"generator": "direct", "dither": 1.3}, {"m": 2048, "generator": "hadamard"}]
)
def test_another_basis_names_tones_only_where_they_are_much_better(basis, how):
    def suggestions(x):
        return [each.suggestion for each in decode(measure(x, seed=1, **how), basis=basis).warnings]

    assert {"basis": "tones"} in suggestions(X)
    assert {"basis": "tones"} not in suggestions(X * np.exp(-TIMES / 300) * 3)
    assert {"basis": "tones"} not in suggestions(np.cos(np.pi * 300 * (TIMES + 0.5) / N))


def test_the_wrong_bit_order_is_named():
    frame = Frame(np.packbits(X > 0, bitorder="little").tobytes(), N, N, generator="direct")
    result = decode(frame, basis="tones")
    assert (result.diagnostics.reliable, result.warnings[0].suggestion) == (False, {"bit_order": "little"})


def sigma_delta(x):
    """Of the second order."""
    first = second = 0.0
    bits = np.ones(len(x))
    for at in range(1, len(x)):
        first += x[at] - bits[at - 1]
        second += first - bits[at - 1]
        bits[at] = 1 if second > 0 else -1
    return bits


@pytest.mark.parametrize("basis", ["dct", "tones"])
def test_a_modulators_bits_are_named_and_a_comparators_are_not(rng, basis):
    result = compare(sigma_delta(0.3 * np.sin(np.arange(4096) / 200)), basis=basis)
    assert (codes(result)[0], result.diagnostics.reliable) == ("noise_shaped", False)
    for x in (np.cos(0.8 * np.pi * TIMES + 0.1), np.cos(2.9 * TIMES), np.diff(rng.standard_normal(N + 2), 2)):
        assert "noise_shaped" not in codes(compare(signs(x), basis=basis, max_iterations=20))


@pytest.mark.parametrize(
    "y", [np.ones(64), [1], [1, -1], np.resize([1, -1], 64), np.resize([1 + 1j, -1 - 1j], 9)]
)
def test_any_bits_give_a_unit_vector(y):
    assert np.linalg.norm(compare(y).estimate) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "settings", [{"algorithm": "biht", "sparsity": 2}, {"snapshots": 2}, {"shape": (8, 8)}]
)
def test_what_does_not_go_with_tones_is_refused(settings):
    with pytest.raises(RequestError, match="basis tones"):
        compare(np.ones(64), **settings)


@pytest.mark.parametrize("shape", [None, (4, 6)])
def test_the_dft_is_numpys_unitary_one(rng, shape):
    basis, z = make_basis("dft", 24, shape), gaussian(rng, 24)
    expected = np.fft.fftn(z.reshape(shape or -1), norm="ortho").ravel()
    assert basis.analyse(z.view(float)).view(complex) == pytest.approx(expected)
    assert basis.synthesise(expected.view(float)).view(complex) == pytest.approx(z)


@pytest.mark.parametrize("settings", [{"basis": "dft"}, {"basis": "auto"}])
def test_a_radars_frame_gives_its_echoes(rng, settings):
    spectrum = np.zeros((32, 64), complex)
    spectrum[[3, 30, 0], [10, 41, 5]] = 3, 2j, -1
    z, levels = np.fft.ifft2(spectrum, norm="ortho"), 0.08 * gaussian(rng, 32, 64)
    result = compare(signs(z - levels), shape=z.shape, thresholds=levels, **settings)
    assert (result.basis, list(result.support)) == ("dft", list(np.flatnonzero(spectrum)))
    assert np.linalg.norm(result.signal - z.ravel()) < 0.02 * np.linalg.norm(z)


def test_biht_takes_the_dft():
    z = np.exp(2j * np.pi * 5 * np.arange(64) / 64)
    assert list(decode(measure(z, 256, 1), basis="dft", sparsity=1).support) == [5]


@pytest.mark.parametrize(
    ("settings", "panels"), [({}, 3), ({"basis": "dft"}, 2), ({"basis": "dft", "shape": (32, 64)}, 3)]
)
def test_the_spectrum_is_plotted(rng, settings, panels):
    from matplotlib import pyplot

    figure = compare(noisy_signs(rng, Z, 20), **settings).plot(Z, sample_rate=1000)
    pyplot.close(figure)
    assert len(figure.axes) == panels
    assert settings or "-312.7" in figure.axes[-1].texts[0].get_text()
