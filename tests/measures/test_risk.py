import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from triangles import ragged, total

import bayesreserve as br

LOSSES = br.Losses(origins=["2022", "2023"], ages=[12, 24], paid=ragged("5 10 \n 20"))


def with_unpaid(unpaid):
    return br.Forecast("given", LOSSES, {"paid": np.column_stack([0 * unpaid + 10, 20 + unpaid])})


def test_by_hand():
    risk = with_unpaid(np.arange(1.0, 101)).risk(0.9, booked=63.5, discount=0.21, timing="middle")
    row = risk.levels.set_index("level").loc[0.9]
    expected = np.array([50.5, 90.1, 95.5, 39.6]) / 1.1
    np.testing.assert_allclose([risk.mean, *row[["var", "tvar", "risk_adjustment"]]], expected)
    assert risk.booked_level == 0.69  # 69 / 1.1 is the last below 63.5


def test_against_the_normal_closed_form(ca353):
    fit = br.GLS().fit(ca353, draws=40_000)
    mean, sd = total(fit)[["unpaid", "sd"]]
    risk = fit.risk(0.8, booked=mean + sd)
    assert risk.mean == pytest.approx(mean)
    assert abs(risk.booked_level - stats.norm.cdf(1)) < 4 * risk.booked_level_mcse
    for row in risk.levels.itertuples():
        z = stats.norm.ppf(row.level)
        assert abs(row.var - mean - z * sd) < 4 * row.var_mcse
        assert abs(row.tvar - mean - sd * stats.norm.pdf(z) / (1 - row.level)) < 4 * row.tvar_mcse
    V = fit.projections["paid"].covariance
    shares = risk.by_origin["risk_adjustment"] / risk.by_origin["risk_adjustment"].iloc[-1]
    np.testing.assert_allclose(shares[:-1], V.sum(axis=0) / V.sum(), atol=0.01)


@pytest.mark.slow
def test_monte_carlo_errors_match_the_spread_of_repeated_runs():
    rng = np.random.default_rng(0)
    runs = [
        with_unpaid(np.repeat(rng.lognormal(3, 0.3, 1000), 3)).risk().levels.iloc[1]
        for _ in range(150)
    ]
    for name in ("var", "tvar", "risk_adjustment"):
        claimed = np.mean([run[f"{name}_mcse"] for run in runs])
        assert claimed == pytest.approx(np.std([run[name] for run in runs]), rel=3 / np.sqrt(300))


@pytest.mark.slow
@settings(max_examples=20)
@given(st.floats(0.5, 0.995), st.floats(0, 0.1))
def test_the_shares_add_up_and_the_booked_level_inverts_var(combined, level, rate):
    risk = combined.risk(level, discount=rate)
    whole = risk.levels.set_index("level").loc[level, ["risk_adjustment", "var", "tvar"]]
    np.testing.assert_allclose(risk.by_origin[whole.index][:-1].sum(), whole, atol=1e-6)
    assert risk.mean == pytest.approx(combined.cash_flows(rate)["discounted"].iloc[-1])
    assert combined.risk(booked=whole["var"], discount=rate).booked_level == pytest.approx(
        level, abs=2e-4
    )


def test_refusals(ca353, combined):
    with pytest.raises(br.InputError, match="point estimate"):
        br.TerBerg().fit(ca353).risk()
    with pytest.raises(br.InputError, match="fraction"):
        combined.risk(75)
    with pytest.raises(br.InputError, match="too few"):
        combined.risk(0.99999)
