"""The ODP bootstrap, against chainladder-python 0.10.1, R's ChainLadder 0.2.21 and a plain GLM."""

from dataclasses import replace

import numpy as np
import pytest
from samples import sample
from triangles import SHAPES, mentions, rows, simulated, total, with_cell

import bayesreserve as br

DRAWS = 40_000


@pytest.fixture(scope="module")
def genins():
    return br.Bootstrap().fit(sample("genins"), draws=DRAWS)


@pytest.mark.parametrize(
    ("name", "phi", "mean", "sd"),
    [("genins", 52_601.3615, 18_862_000, 2_941_000), ("raa", 983.6350, 54_070, 18_820)],
)
def test_the_hat_matrix_variant(name, phi, mean, sd):
    """Theirs are of 20,000 draws. The tolerances are three of the gap's standard errors."""
    fit = br.Bootstrap().fit(sample(name), draws=DRAWS)
    assert fit.details["paid"]["phi"] == pytest.approx(phi, abs=5e-5)
    error = 3 * np.sqrt(1 / DRAWS + 1 / 20_000)
    assert total(fit)["unpaid"] == pytest.approx(mean, abs=error * sd)
    assert total(fit)["sd"] == pytest.approx(sd, rel=0.9 * error)


def analytic_sds(losses):
    """phi (sum m + u' (X' M X)^-1 u), by origin and in total, from a dense Poisson regression."""
    Y, (n, lags) = losses.increments("paid").ravel(), losses.shape
    X = np.hstack([np.repeat(np.eye(n), lags, axis=0), np.tile(np.eye(lags), (n, 1))[:, 1:]])
    past, future = np.isfinite(Y), losses.future("paid").ravel()
    beta = np.linalg.lstsq(X[past], np.log(Y[past]))[0]
    for _ in range(20):
        m = np.exp(X @ beta)
        information = X[past].T @ (m[past, None] * X[past])
        beta += np.linalg.solve(information, X[past].T @ (Y - m)[past])
    phi = ((Y - m) ** 2 / m)[past].sum() / (past.sum() - len(beta))
    sums = np.vstack([X[:, :n].T, np.ones(len(Y))]) * m * future
    u = sums @ X
    return np.sqrt(phi * (sums.sum(axis=1) + (u * np.linalg.solve(information, u.T).T).sum(axis=1)))


def test_the_plain_glm_has_englands_sd():
    assert analytic_sds(sample("genins"))[-1] == pytest.approx(2_945_661, rel=1e-5)


@pytest.mark.parametrize("losses", [SHAPES["trapezoid"], simulated(12, 12, months=3)])
def test_each_origins_sd_is_near_the_analytic_one(losses):
    fit = br.Bootstrap(basis="paid").fit(losses, draws=DRAWS)
    np.testing.assert_allclose(rows(fit)["sd"], analytic_sds(losses), rtol=0.05)


def test_reserving_again_on_next_years_diagonal_matches_r(genins):
    """R has an sd of 2,411,000, a 99.5% loss of 7,498,000, and a lifetime sd of 2,985,000."""
    C = np.tile(genins.losses.paid, (DRAWS, 1, 1))
    C[:, genins.losses.future("paid")] = genins.future_cells()
    for d in range(1, 9):
        known = 10 - d
        f = C[:, :known, d + 1].sum(axis=1) / C[:, :known, d].sum(axis=1)
        C[:, known:, d + 1] = f[:, None] * C[:, known:, d]
    loss = C[:, :, -1].sum(axis=1) - total(genins)["paid"] - 18_680_856
    assert loss.std() / total(genins)["sd"] == pytest.approx(2_411 / 2_985, rel=0.015)
    assert np.quantile(loss, 0.995) == pytest.approx(7_498_000, rel=0.05)


@pytest.mark.parametrize(
    ("name", "sd", "extreme"), [("genins", 2_411_000, 7_498_000), ("mw2008", 108_400, 293_600)]
)
def test_the_one_year_view_is_as_near_to_r_as_the_manual_says(name, sd, extreme):
    view = br.Bootstrap().fit(sample(name), draws=DRAWS).one_year().iloc[-1]
    assert view[["one_year_sd", "one_year_995"]].tolist() == pytest.approx([sd, extreme], rel=0.08)


def test_an_excluded_cell_shapes_nothing():
    losses = sample("genins").exclude("2003:4")
    tame, wild = (br.Bootstrap().fit(x) for x in (losses, with_cell(losses, "paid", (2, 3), 1e8)))
    assert wild.details == tame.details
    assert total(wild)["sd"] == pytest.approx(total(tame)["sd"], rel=0.04)


def test_steps_that_never_move_add_nothing():
    paid = sample("genins").paid.copy()
    paid[:, 7:] = paid[:, 6:7] + 0 * paid[:, 7:]
    whole = replace(sample("genins"), paid=paid)
    cut = replace(whole, ages=whole.ages[:7], paid=paid[:, :7])
    first, second = (br.Bootstrap().fit(x, draws=100) for x in (whole, cut))
    assert first.details["paid"]["phi"] == pytest.approx(second.details["paid"]["phi"])
    assert list(rows(first)["sd"][:4]) == [0] * 4


def test_falling_amounts_and_thin_volumes_are_warned_of(genins):
    falling = br.Bootstrap().fit(with_cell(sample("genins"), "paid", (0, 9), 3.7e6))
    assert mentions(falling.warnings, "from 108 months are below 1")
    assert rows(falling).loc["2002", "unpaid"] < 0
    paid = sample("raa").paid.copy()
    paid[:, 0] /= 20
    first, second = (br.Bootstrap().fit(replace(sample("raa"), paid=paid), seed=s) for s in (1, 2))
    assert mentions(first.warnings, "no volume")
    assert total(first)["sd"] == pytest.approx(total(second)["sd"], rel=0.1)
    assert not mentions(genins.warnings, "no volume")


def test_a_triangle_that_never_moves_is_refused():
    flat = replace(sample("raa"), paid=np.where(sample("raa").known("paid"), 7.0, np.nan))
    with pytest.raises(br.InputError, match="nothing to resample"):
        br.Bootstrap().fit(flat)
