"""Runs and gaps, averages, statistics, windows and Viterbi's path, against known answers."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

from unhum.dsp import averages, gaps, spectra, statistics, viterbi


def marks(text):
    return np.array([c == "x" for c in text])


@pytest.mark.parametrize(
    ("longest", "expected"), [(0, "xxx.x..xx.xxxx"), (2, "xxx.......xxxx"), (3.5, "..........xxxx")]
)
def test_long_runs(longest, expected):
    assert_array_equal(gaps.long_runs(marks("xxx.x..xx.xxxx"), float(longest)), marks(expected))


@pytest.mark.parametrize(
    ("run", "expected"), [(2, "xxx.xxxxxxxxx"), (3, "xxx.x..xxxxxx"), (4, "....x..xxxxxx")]
)
def test_absent_samples_are_not_finite_or_lie_in_a_flat_run(run, expected):
    x = np.array([1, 1, 1, 2, np.nan, 3, 3, np.inf, -np.inf, 0, 0, 0, 0])
    assert_array_equal(gaps.absent(x, run), marks(expected))


@pytest.mark.parametrize("unit", [np.float32(1), 1 + 2j])
def test_gaps_get_straight_lines_and_the_ends_are_held(unit):
    values = np.array([9, 1, 9, 9, 4, 5, 9], np.float32) * unit
    filled = gaps.interpolated(values, marks("x.xx..x"))
    assert_allclose(filled, np.array([1, 1, 2, 3, 4, 5, 5]) * unit)
    assert filled.real.dtype == np.float64


@pytest.mark.parametrize(("reflect", "mode"), [(True, "reflect"), (False, "constant")])
def test_a_triangular_mean_is_two_moving_averages(reflect, mode):
    x = np.random.default_rng(0).normal(size=(2, 3, 40))
    twice = ndimage.uniform_filter1d(ndimage.uniform_filter1d(x, 7, mode=mode), 7, mode=mode)
    assert_allclose(averages.triangular(x, 7, reflect), twice, atol=1e-12)


def test_a_triangular_mean_lowers_noise_by_its_stated_length():
    response = averages.triangular(np.eye(201)[100], 41)
    assert 1 / np.sum(response**2) == pytest.approx(41 * averages.TRIANGLE_LENGTH, rel=0.01)


def test_a_weighted_mean_keeps_a_constant_across_a_gap_and_at_the_ends():
    weights = 1.0 - marks("......xxx......")
    assert_allclose(averages.weighted(np.where(weights, 2j, 99), 5, weights), 2j, rtol=1e-4)


def test_block_sums_drop_what_is_left_over():
    assert_array_equal(averages.block_sums(np.arange(8.0), 3), [3, 12])


def test_the_two_medians_differ_only_for_an_even_count():
    even, odd = np.array([[8.0, 1, 4, 2]]), np.array([[8.0, 1, 4]])
    assert [statistics.median(even), statistics.upper_median(even)] == [3, 4]
    assert [statistics.median(odd), statistics.upper_median(odd)] == [4, 4]


@pytest.mark.parametrize("ratio", [0.2, 1, 5])
def test_evidence_is_the_log_likelihood_ratio_of_the_mean_power(ratio):
    own, expected = (stats.gamma.logpdf(ratio, 6, scale=mean / 6) for mean in (ratio, 1))
    assert statistics.power_evidence(ratio, 6) == pytest.approx(own - expected)


def test_shrinkage_keeps_what_is_clear_and_drops_what_is_within_the_noise():
    shrunk = statistics.wiener_shrinkage(np.array([0.5, 2j, -100]), np.ones(3))
    assert_allclose(shrunk, [0, 1.5j, -99.99])


def test_the_hann_window_has_no_zeros():
    assert_allclose(spectra.hann(5), [0.25, 0.75, 1, 0.75, 0.25])


@pytest.mark.parametrize(
    ("total", "count", "expected"),
    [(10, 9, [0]), (20, 9, [0, 5, 10]), (22, 9, [0, 4, 8, 12]), (100, 3, [0, 45, 90])],
)
def test_segments_reach_both_ends(total, count, expected):
    assert_array_equal(spectra.segment_starts(total, 10, count), expected)


@pytest.mark.parametrize("peak", [-0.4, 0, 0.3])
def test_a_parabolas_peak_is_found(peak):
    values = 5 - 2 * (np.arange(-1, 2) - peak) ** 2
    assert spectra.parabolic_offset(*values) == pytest.approx(peak)


@pytest.mark.parametrize(("cost", "max_move"), [(0.0, 3), (0.3, 3), (0.0, 1)])
def test_viterbis_path_is_the_best_of_all(cost, max_move):
    score = np.random.default_rng(1).normal(size=(6, 4))
    paths = np.array(list(product(range(4), repeat=6)))
    paths = paths[np.abs(np.diff(paths)).max(1) <= max_move]
    totals = score[range(6), paths].sum(1) - cost * (np.diff(paths) ** 2).sum(1)
    assert_array_equal(viterbi.best_path(score, cost, max_move), paths[totals.argmax()])
