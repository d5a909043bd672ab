from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from triangles import mentions, rows, scaled, simulated, total, with_cell

import bayesreserve as br
from bayesreserve.data import calendar
from bayesreserve.data.losses import trimmed

SMALL = simulated(6, 6)


@pytest.fixture
def one_stream(monkeypatch):
    """Give different amounts the same random numbers, so that their fits can be equal."""
    monkeypatch.setattr("bayesreserve.models.common.base.fingerprint", lambda losses: 0)


def test_a_tight_expected_loss_ratio_moves_the_newest_origin(ca353):
    free = rows(br.CSR().fit(ca353))
    tight = rows(br.CSR(elr={1997: 1.0}, elr_sd=0.01).fit(ca353))
    assert free.loc["1997", "loss_ratio"] < 0.85
    assert tight.loc["1997", "loss_ratio"] == pytest.approx(1.0, abs=0.02)
    assert tight.loc["1997", "sd"] < free.loc["1997", "sd"] / 4
    assert tight.loc["1990", "ultimate"] == pytest.approx(free.loc["1990", "ultimate"], rel=0.01)


def test_one_expected_loss_ratio_is_the_same_as_a_list_of_it():
    one = br.CCL(elr=0.9, elr_sd=0.05).fit(SMALL)
    each = br.CCL(elr=[0.9] * 6, elr_sd=0.05).fit(SMALL)
    pd.testing.assert_frame_equal(one.summary(), each.summary())


@settings(max_examples=6)
@given(st.sampled_from([br.CSR(), br.CCL(), br.Combined()]), st.floats(1e-4, 1e7), st.booleans())
def test_units_only_scale_the_answer(model, factor, premium):
    losses = SMALL if premium else replace(SMALL, premium=None)
    np.testing.assert_allclose(
        model.fit(scaled(losses, factor), draws=1000).ultimates(),
        model.fit(losses, draws=1000).ultimates() * factor,
        rtol=1e-9,
    )


def test_the_seed_fixes_the_draws_whatever_the_threads(monkeypatch):
    first = br.CSR().fit(SMALL, seed=7).ultimates()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert first.equals(br.CSR().fit(SMALL, seed=7).ultimates())
    assert not first.equals(br.CSR().fit(SMALL, seed=8).ultimates())


@pytest.mark.parametrize("amount", [0, -5])
def test_a_cell_without_a_logarithm_is_a_hole_and_is_warned_of(amount, one_stream):
    with pytest.warns(br.ReserveWarning, match="2002 at 24 months"):
        fit = br.CCL().fit(with_cell(SMALL, "incurred", (1, 1), amount))
    hole = br.CCL().fit(with_cell(SMALL, "incurred", (1, 1), np.nan))
    assert fit.ultimates().equals(hole.ultimates())


def test_an_excluded_cell_cannot_move_the_fit_but_counts_as_paid(one_stream):
    wild = with_cell(SMALL, "paid", (2, 3), 1e6)
    fits = [br.CSR().fit(losses.exclude("2003:4")) for losses in (SMALL, wild)]
    assert fits[0].ultimates().equals(fits[1].ultimates())
    assert rows(fits[1]).loc["2003", "paid"] == 1e6
    assert mentions(fits[1].warnings, "Excluded from the paid fit: 2003 at 48 months")


def test_a_stand_in_for_premium_is_stated_and_changes_little(ca353, combined):
    fit = br.Combined().fit(replace(ca353, premium=None))
    assert mentions(fit.warnings, "stands in")
    assert total(fit)["ultimate"] == pytest.approx(total(combined)["ultimate"], rel=0.005)
    assert fit.summary()["loss_ratio"].isna().all()


def test_an_origin_without_business_has_no_reserve():
    idle = with_cell(with_cell(SMALL, "paid", 3, np.nan), "incurred", 3, np.nan)
    fit = br.Combined().fit(replace(idle, premium=SMALL.premium * (np.arange(6) != 3)))
    assert rows(fit).loc["2004", ["ultimate", "sd", "unpaid"]].tolist() == [0, 0, 0]


def test_an_origin_with_no_usable_cell_needs_an_expected_loss_ratio(ca353):
    losses = with_cell(ca353, "paid", (9, 0), 0)
    with pytest.raises(br.InputError, match=r"origin 1997.*elr=1997"):
        br.CSR().fit(losses)
    fit = br.CSR(elr={"1997": 0.8}, elr_sd=0.1).fit(losses)
    newest = rows(fit).loc["1997"]
    assert newest["loss_ratio"] == pytest.approx(0.8, abs=0.01)
    assert newest["sd"] / newest["premium"] == pytest.approx(0.1, abs=0.01)


def test_gammas_prior_is_per_year():
    quarterly = simulated(6, 6, months=3)
    assert br.CSR().stan_data(quarterly)[2]["gamma_sd"] == pytest.approx(0.05 / 4)


def test_notes_tell_what_an_actuary_must_know(combined):
    assert mentions(combined.notes, "age 120 months")
    assert mentions(combined.notes, "Unpaid is negative for 1990, 1991")
    assert mentions(combined.notes, "too narrow")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha_sd": 0}, "alpha_sd must be a number above 0"),
        ({"a_max": 1e-6}, "a_max"),
        ({"elr": 0.7}, "Give both elr"),
        ({"elr": 70, "elr_sd": 5}, "as a fraction"),
        ({"elr": [0.7, 0.8], "elr_sd": 0.1}, "2 values, but there are 6 origins"),
        ({"elr": {"1999": 0.7}, "elr_sd": 0.1}, "1999"),
        ({"rho_shape": 2}, "2 numbers"),
        ({"form": "litteral"}, "Did you mean 'literal'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(br.InputError, match=message):
        br.Combined(**options).fit(SMALL)


def test_printing_a_model_shows_its_formula_and_priors():
    assert "(1 - gamma)^(w-1)" in str(br.CSR())
    assert "gamma_sd = 0.02" in str(br.CSR(gamma_sd=0.02))
    assert "a_min=0.001" in repr(br.Combined(a_min=0.001))


@pytest.mark.parametrize(("size", "warned"), [(6, True), (9, False)])
@pytest.mark.parametrize("model", [br.CSR(), br.Combined()], ids=lambda m: m.name)
def test_a_range_that_rests_on_a_max_is_warned_of(model, size, warned):
    square = br.datasets.schedule_p("PA", 1767, full=True)
    losses = trimmed(square, size, size, keep=calendar.dates(square) <= 12 * size)
    wide, narrow = (m.fit(losses, draws=2000) for m in (model, replace(model, a_max=0.01)))
    widths = [total(fit)["q95"] - total(fit)["q05"] for fit in (wide, narrow)]
    assert mentions(wide.warnings, "a_max = 1") == (widths[0] > 1.5 * widths[1]) == warned
    assert not mentions(narrow.warnings, "a_max")
