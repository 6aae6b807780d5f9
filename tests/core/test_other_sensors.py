"""Thresholds, `direct` and pictures, decoded in the process."""

from dataclasses import replace

import numpy as np
import pytest

from core.bit_rules.thresholds import Thresholds, dither_thresholds
from core.judging import scale
from core.linear_maps import GENERATORS, generate
from core.simulation import sparse_signal
from onebit import RequestError, decode, measure
from onebit.library.wire import dither_levels
from tests.support.signals import ecg, photograph, tones, waveform_snr


def codes(result):
    return [warning.code for warning in result.warnings]


def test_the_dither_is_the_wire_formats(vectors):
    known = vectors["dither"]
    for draw in (dither_thresholds, dither_levels):
        assert (
            draw(int(known["seed"]), len(known["thresholds"]), known["dither"]).tolist()
            == known["thresholds"]
        )


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_dither_gives_the_norm_back(generator, size):
    x = size * sparse_signal(np.random.default_rng(1), 500, 5)
    frame = measure(x, 1500, 3, generator=generator, dither=1.5 * size, remove_mean=False)
    result = decode(frame)
    assert frame.norm is None
    assert result.estimated_norm == pytest.approx(size, rel=0.03)
    assert waveform_snr(x, result.signal) > 30
    assert (result.diagnostics.reliable, codes(result)) == (True, [])
    again = measure(result.signal, 1500, 3, generator=generator, dither=1.5 * size, remove_mean=False)
    differing = np.unpackbits(np.frombuffer(again.signs, np.uint8) ^ np.frombuffer(frame.signs, np.uint8))
    assert differing.sum() == result.diagnostics.hamming_distance


def test_thresholds_of_ones_own_go_with_a_matrix_whose_rows_differ_in_size():
    rng = np.random.default_rng(2)
    x, gains = 40 * sparse_signal(rng, 200, 4), 10 ** rng.uniform(-2, 2, 900)
    matrix, thresholds = gains[:, None] * rng.standard_normal((900, 200)), gains * rng.uniform(0, 60, 900)
    frame = measure(x, matrix=matrix, thresholds=thresholds, remove_mean=False)
    assert waveform_snr(x, decode(frame, matrix=matrix, thresholds=thresholds).signal) > 25


def test_what_the_thresholds_foretell_does_not_vouch_for_a_wrong_seed():
    thresholds = np.random.default_rng(0).uniform(-3000, 3000, 2048)
    frame = measure(ecg(), 2048, 1, generator="hadamard", thresholds=thresholds)
    assert decode(frame, thresholds=thresholds, basis="sym8").diagnostics.reliable
    assert not decode(replace(frame, seed=2), thresholds=thresholds, basis="sym8").diagnostics.reliable


def test_a_comparator_alone_gives_the_waveform_and_its_size():
    figures = []
    for seed in range(6):
        x = tones(np.random.default_rng(seed))
        result = decode(measure(x, None, seed, generator="direct", dither=1.25 * x.std()), basis="dct")
        assert result.estimated_norm == pytest.approx(np.linalg.norm(x), rel=0.05)
        assert (result.diagnostics.reliable, result.diagnostics.estimated_snr_db) == (True, None)
        figures.append(waveform_snr(x, result.signal))
    assert np.mean(figures) > 16


def test_direct_owns_up():
    x = tones(np.random.default_rng(0))
    assert "crossings_only" in codes(decode(measure(x, generator="direct"), basis="auto"))
    peaks = measure(ecg(), None, 1, generator="direct", dither=ecg().std())
    assert "clipped" in codes(decode(peaks, basis="sym8"))
    wrong = decode(replace(measure(x, None, 1, generator="direct", dither=x.std()), seed=2), basis="dct")
    assert (wrong.diagnostics.reliable, codes(wrong)[0]) == (False, "scale_unknown")
    wide = decode(measure(x, None, 1, generator="direct", dither=10 * x.std()), basis="dct")
    assert wide.warnings[-1].suggestion["dither"] == pytest.approx(1.5 * x.std(), rel=0.3)


@pytest.mark.parametrize(("gain", "code"), [(1, None), (1.3, "drifted"), (0.75, "drifted")])
def test_an_estimate_that_has_drifted_is_flagged(gain, code):
    x, phi = tones(np.random.default_rng(0)), generate("direct", 1, 4096, 4096)
    y = np.where(x > (thresholds := dither_thresholds(1, 4096, 1.25 * x.std())), 1, -1).astype(np.int8)
    doubt = scale.doubt(Thresholds(thresholds, phi, y), phi, y, gain * x, None)
    assert (doubt and doubt.code) == code


@pytest.mark.parametrize(("sides", "basis", "folds"), [((64, 96), "dct", 0), ((45, 71), "db2", 3)])
def test_a_picture_gains_from_its_shape(sides, basis, folds):
    x = photograph(*sides).ravel()
    frame = measure(x, 2 * len(x), 1, generator="hadamard", folds=folds)
    flat, shaped = decode(frame, basis="dct"), decode(frame, basis=basis, shape=sides)
    assert (snr := waveform_snr(x, shaped.signal)) > waveform_snr(x, flat.signal) + 2
    assert shaped.diagnostics.estimated_snr_db == pytest.approx(snr, abs=2.5)


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"dither": 1, "folds": 2}, "folds"),
        ({"dither": 1, "sparsity": 2}, "dither"),
        ({"dither": 0}, "dither"),
        ({"dither": 1, "thresholds": np.ones(64)}, "dither"),
        ({"dither": 1, "seed": None, "generator": None, "matrix": np.eye(64)}, "dither"),
        ({"thresholds": np.ones(63)}, "thresholds_id"),
        ({"thresholds": np.ones((8, 8))}, "thresholds_id"),
        ({"generator": "direct"}, "basis"),
        ({"generator": "direct", "basis": "dct", "n": 32}, "m"),
        ({"generator": "direct", "basis": "dct", "folds": 1}, "folds"),
        ({"generator": "direct", "basis": "dct", "seed": None, "dither": 1}, "dither"),
        ({"shape": [8, 9]}, "shape"),
        ({"shape": [64]}, "shape"),
        ({"shape": [8, 8], "basis": "sym8"}, "basis"),
        ({"basis": "auto", "known_support": [1]}, "known_support"),
        ({"algorithm": "msp"}, "sparsity"),
        ({"matrix_id": "abc"}, "matrix_id"),
    ],
)
def test_what_makes_no_sense_is_refused(settings, field):
    with pytest.raises(RequestError, match=field) as refused:
        decode(measure(np.arange(64), 64, 1), **settings)
    assert (refused.value.status, refused.value.field) == (422, field)
