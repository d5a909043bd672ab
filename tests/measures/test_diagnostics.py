import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from bayesreserve.measures.diagnostics import convergence, monte_carlo_error


def chains(phi, seed, length=400):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=(4, length)))


@pytest.mark.parametrize(
    "draws",
    [
        chains(0, 0),
        chains(0.8, 1),
        chains(-0.4, 2),
        np.exp(chains(0.5, 3, length=251)),
        chains(0.3, 4).round(),
        chains(0.3, 5) * np.array([1, 1, 1, 3])[:, None],
    ],
    ids=["independent", "sticky", "antithetic", "skewed", "tied", "one wide"],
)
def test_rhat_and_ess_are_arvizs(draws):
    rhat, ess = convergence([draws])
    assert rhat == pytest.approx(float(az.rhat(draws)), abs=1e-4)
    assert ess == pytest.approx(float(az.ess(draws)), rel=0.005)


def test_the_error_of_batched_draws_is_the_spread_of_their_means():
    def draws(seed):
        noise = np.random.default_rng([seed, 1]).normal(size=4 * 400 * 10)
        return np.repeat(chains(0.6, seed).ravel(), 10) + noise

    stated = [monte_carlo_error(draws(seed), 4, 10)[1] for seed in range(20)]
    actual = np.std([draws(seed).mean() for seed in range(600)])
    assert np.mean(stated) == pytest.approx(actual, rel=0.1)
