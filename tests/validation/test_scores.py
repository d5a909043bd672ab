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


@pytest.mark.parametrize(("n", "tabled"), [(1, 97.5), (2, 84.2), (5, 56.3), (8, 45.4), (20, 29.4)])
def test_the_critical_value_is_the_tabled_one(n, tabled):
    assert scores.ks_critical(n) == pytest.approx(tabled, abs=0.05)


@pytest.mark.parametrize("n", [3, 8, 50])
def test_a_right_model_fails_one_time_in_twenty(n):
    samples = np.random.default_rng(0).uniform(0, 100, (20_000, n))
    failed = np.mean([scores.ks(sample) > scores.ks_critical(n) for sample in samples])
    assert failed == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / len(samples)))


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
