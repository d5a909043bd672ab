import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesreserve.validation import scores

samples = st.lists(st.floats(0, 100), min_size=1, max_size=40).map(np.array)


@given(samples, st.floats(0, 100))
def test_crps_is_its_definition(draws, outcome):
    plain = np.abs(draws - outcome).mean() - np.abs(draws[:, None] - draws).mean() / 2
    assert scores.crps(draws, outcome) == pytest.approx(plain, abs=1e-9)


@given(samples)
def test_ks_is_scipys(percentiles):
    expected = 100 * stats.kstest(percentiles / 100, "uniform").statistic
    assert scores.ks(percentiles) == pytest.approx(expected)


def test_the_critical_value_is_close_to_the_exact_one():
    assert scores.ks_critical(200) == pytest.approx(100 * stats.kstwo(200).isf(0.05), rel=0.015)


def test_ties_count_half():
    assert scores.percentile(np.array([1, 2, 2, 3]), 2) == 50


def test_coverage_and_tails():
    found = scores.calibration(np.array([0.1, 4, 30, 50, 80, 96, 99.7, 100]))
    assert (found["cover90"], found["cover50"]) == (37.5, 25)
    assert (found["above995"], found["below005"]) == (25, 12.5)


def test_the_bootstrap_interval_is_near_the_normal_one():
    gaps = np.random.default_rng(0).normal(1, 2, 400)
    normal = stats.norm.interval(0.95, gaps.mean(), stats.sem(gaps))
    assert scores.bootstrap_interval(gaps) == pytest.approx(normal, abs=0.015)
