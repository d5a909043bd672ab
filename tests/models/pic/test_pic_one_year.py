"""The closed form of the one-year view. No table of it is in print, so the fixed figures come from
a separate calculation, which re-reserving on 20,000 simulated diagonals matched within 0.6%."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from triangles import SHAPES, rows, scaled, simulated

import bayesreserve as br

MTPL = br.datasets.example("mtpl")
RHO = (0.3, 0.25, 0.3)


def as_saved_by_the_first_release(fit):
    return replace(fit, details={k: v for k, v in fit.details.items() if k != "cdr_variances"})


@pytest.mark.parametrize(
    ("options", "sd"),
    [
        ({"last_paid_variance": 1.407067e-6}, 20_848.41),
        ({"last_paid_variance": 1.407067e-6, "rho": (0.3, 0.25, 0.4)}, 24_062.13),
        ({}, 20_855.20),
    ],
)
def test_next_years_sd_on_mtpl(options, sd):
    table = br.ExactPIC(**options).fit(MTPL, draws=300).one_year()
    assert table["one_year_sd"].iloc[-1] == pytest.approx(sd, abs=0.005)


def test_next_years_sd_on_usaa(shared):
    usaa = br.read(shared / "methods/happ_wuthrich_2013/usaa.csv")
    table = br.ExactPIC().fit(usaa, draws=300).one_year()
    assert table["one_year_sd"].iloc[-1] == pytest.approx(88_544.61, abs=0.005)


@pytest.mark.parametrize("prior_sd", [None, 0.01])
def test_the_regression_on_the_draws_agrees_in_every_origin_and_year(prior_sd):
    losses = simulated()
    theta = prior_sd and br.ExactPIC().fit(losses, draws=100).details["theta"]
    fit = br.ExactPIC(rho=RHO, prior_mean=theta, prior_sd=prior_sd).fit(losses)
    exact, found = (
        f.one_year().filter(like="_sd") for f in (fit, as_saved_by_the_first_release(fit))
    )
    assert not exact.equals(found)
    np.testing.assert_allclose(found, exact, rtol=0.05)
    np.testing.assert_allclose(found["one_year_sd"], exact["one_year_sd"], rtol=0.03)


@settings(max_examples=10)
@given(
    st.sampled_from([simulated(), simulated(12, 12, months=3), SHAPES["trapezoid"]]),
    st.floats(1e-3, 1e6),
    st.floats(-0.3, 0.3),
)
def test_the_years_add_up_to_the_ultimates_variance(losses, factor, rho):
    fit = br.ExactPIC(rho=[rho] * 3).fit(scaled(losses, factor), draws=200)
    np.testing.assert_allclose(fit.one_year()["lifetime_sd"], rows(fit)["sd"], rtol=1e-7)
