from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from triangles import mentions, rows, scaled, simulated, square, total, valued, with_cell

import bayesreserve as br

SMALL = simulated(5, 5)


def fit_of(losses, **options):
    return br.Adaptive(**options).fit(losses, draws=2000)


@pytest.fixture(scope="module")
def ca353_fit(ca353):
    return fit_of(ca353, line="CA")


def test_what_can_still_move_depends_on_what_is_open(ca353):
    paid = ca353.paid[3, 6]
    closed, busy = (with_cell(ca353, "incurred", (3, 6), paid + open_) for open_ in (0, 500))
    quiet, moving = (fit_of(x).ultimates("paid")["1991"] - paid for x in (closed, busy))
    assert (quiet == 0).mean() > 0.15 and quiet.max() > 0  # mostly still, yet it can reopen
    assert moving.std() > 4 * quiet.std() and 250 < moving.mean() < 750


def test_paths_give_cash_flows_and_never_pay_more_than_is_incurred(ca353_fit):
    fit = ca353_fit
    assert fit.cash_flows()["paid"].iloc[-1] == pytest.approx(total(fit)["unpaid"])
    newest = [fit.ultimates(basis)["1997"] for basis in fit.bases]
    assert (newest[0] <= newest[1] + 1e-6).all()


def test_the_incurred_basis_pays_the_same_path_and_then_what_is_open(ca353_fit):
    paid, incurred = (ca353_fit.cash_flow_draws(basis=b) for b in ca353_fit.bases)
    open_ = ca353_fit.ultimates("incurred") - ca353_fit.ultimates("paid")
    first = paid.iloc[:, 0] + open_["1988"] * 16 / 31  # a tail halves over five years
    np.testing.assert_allclose(incurred.iloc[:, 0], first)
    np.testing.assert_allclose(incurred.sum(axis=1), paid.sum(axis=1) + open_.sum(axis=1))


def test_running_off_gives_one_ultimate_beyond_the_last_age():
    young = valued(square(8, 8), 4)
    short, long = fit_of(young), fit_of(young, run_off=True)
    pd.testing.assert_frame_equal(long.ultimates("paid"), long.ultimates("incurred"))
    assert rows(short).iloc[0]["sd"] == 0 < rows(long).iloc[0]["sd"]
    outcome = square(8, 8).paid[:4, -1].sum()
    assert total(short)["q95"] < total(long)["ultimate"]
    assert total(long)["q05"] < outcome < total(long)["q95"]
    assert long.cash_flows()["paid"].iloc[-1] == pytest.approx(total(long)["unpaid"])


def test_a_zero_and_a_cent_give_much_the_same_reserve():
    zero, cent = (total(fit_of(with_cell(SMALL, "paid", (3, 0), x)))["unpaid"] for x in (0, 0.01))
    assert cent == pytest.approx(zero, rel=0.05)


def test_a_fall_is_data():
    falling = with_cell(SMALL, "incurred", (1, 3), 0.8 * SMALL.paid[1, 2])
    falling = with_cell(falling, "paid", (1, 3), 0.8 * SMALL.paid[1, 2])
    fit = fit_of(falling)
    assert not mentions(fit.warnings, "ignores")
    assert total(fit)["sd"] > total(fit_of(SMALL))["sd"]


@pytest.mark.slow
def test_a_book_overrules_the_wrong_line():
    """Short-tailed private auto, given the priors of products liability."""
    book = br.datasets.schedule_p("PA", 620)
    right, wrong = (total(fit_of(book, line=line)) for line in ("PA", "PL"))
    assert abs(wrong["unpaid"] - right["unpaid"]) < 0.5 * right["sd"]


@pytest.mark.slow
def test_a_young_book_follows_its_line():
    young = valued(br.datasets.schedule_p("CA", 353, full=True), 3)
    young = replace(young, incurred=None)
    auto, products = (fit_of(young, line=line, run_off=True) for line in ("PA", "PL"))
    assert total(products)["unpaid"] > 1.2 * total(auto)["unpaid"]
    outcome = br.datasets.schedule_p("CA", 353, full=True).paid[:3, -1].sum()
    fit = total(fit_of(young, line="CA", run_off=True))
    assert fit["q05"] < outcome < fit["q95"]


@pytest.mark.slow
def test_drift_does_not_compound_for_decades():
    """Twenty-two slow years, against the closed-form paid-incurred chain."""
    losses = br.datasets.example("mtpl")
    fit, chain = total(br.Adaptive().fit(losses), "incurred"), total(br.ExactPIC().fit(losses))
    assert fit["unpaid"] == pytest.approx(chain["unpaid"], rel=0.1)
    assert fit["sd"] < fit["unpaid"]


@pytest.mark.parametrize("premium", [True, False])
def test_units_do_not_matter(premium):
    losses = SMALL if premium else replace(SMALL, premium=None)
    small, large = (fit_of(x) for x in (losses, scaled(losses, 1000)))
    np.testing.assert_allclose(large.ultimates(), 1000 * small.ultimates(), rtol=1e-6, atol=1e-3)


def test_a_higher_expected_loss_ratio_raises_the_newest_origin(ca353, ca353_fit):
    raised = fit_of(ca353, line="CA", elr={1997: 1.2}, elr_sd=0.02)
    before, after = (rows(fit)["ultimate"] for fit in (ca353_fit, raised))
    assert after["1997"] > 1.1 * before["1997"]
    assert after["1995"] == pytest.approx(before["1995"], rel=0.02)


def test_an_excluded_cell_teaches_nothing():
    odd = with_cell(SMALL, "incurred", (0, 1), 5 * SMALL.incurred[0, 1])
    plain, excluded = (total(fit_of(x.exclude(["2001:2"]))) for x in (SMALL, odd))
    assert excluded["unpaid"] == pytest.approx(plain["unpaid"], rel=0.03)
    assert total(fit_of(odd))["sd"] > 1.2 * excluded["sd"]


def test_the_report_sets_the_book_beside_its_peers(cli, ca353_fit, tmp_path):
    ca353_fit.save(tmp_path / "a.fit")
    assert cli("show", tmp_path / "a.fit", "--report", tmp_path / "a.html").status == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "This book and its peers" in page and "Share paid within a year" in page


@pytest.mark.parametrize(
    "options",
    [{"line": "XX"}, {"persistence": 2}, {"common_error": -1}, {"peers": []}, {"peers": "CA"}],
)
def test_bad_options_are_named(options):
    with pytest.raises(br.InputError, match=next(iter(options))):
        br.Adaptive(**options)
