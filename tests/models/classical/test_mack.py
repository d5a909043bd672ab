"""The triangle is from Taylor and Ashe (1983); the figures are from Mack (1993), Tables 2 and 3."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import lognorm
from triangles import SHAPES, mentions, ragged, rows, scaled, simulated, total, with_cell

import bayesreserve as br

TAYLOR_ASHE = br.Losses(
    origins=range(1, 11),
    ages=range(12, 121, 12),
    paid=ragged("""
        357848 1124788 1735330 2218270 2745596 3319994 3466336 3606286 3833515 3901463
        352118 1236139 2170033 3353322 3799067 4120063 4647867 4914039 5339085
        290507 1292306 2218525 3235179 3985995 4132918 4628910 4909315
        310608 1418858 2195047 3757447 4029929 4381982 4588268
        443160 1136350 2128333 2897821 3402672 3873311
        396132 1333217 2180715 2985752 3691712
        440832 1288463 2419861 3483130
        359480 1421128 2864498
        376686 1363294
        344014"""),
)


def test_taylor_ashe():
    table = rows(br.Mack().fit(TAYLOR_ASHE))
    assert table.loc["total", "unpaid"] == pytest.approx(18_680_856, abs=1)
    assert table.loc["total", "sd"] == pytest.approx(2_447_095, abs=1)
    reserves = [95, 470, 710, 985, 1419, 2178, 3920, 4279, 4626]
    assert list((table["unpaid"][1:-1] / 1000).round()) == reserves
    assert list((100 * table["unpaid_cv"][1:-1]).round()) == [80, 26, 19, 27, 29, 26, 22, 23, 29]


def test_quantiles_and_draws_follow_the_matched_lognormal():
    fit = br.Mack().fit(TAYLOR_ASHE)
    whole, draws = total(fit), fit.ultimates()
    s2 = np.log(1 + (whole["sd"] / whole["ultimate"]) ** 2)
    matched = lognorm(np.sqrt(s2), scale=whole["ultimate"] * np.exp(-s2 / 2))
    assert whole["q995"] == pytest.approx(matched.ppf(0.995))
    assert draws.sum(axis=1).quantile(0.995) == pytest.approx(whole["q995"], rel=2e-4)
    np.testing.assert_allclose(draws.std()[1:], rows(fit)["sd"][1:-1], rtol=0.03)
    np.testing.assert_array_equal(
        fit.future_cells().xs(120, axis=1, level="age"), draws.iloc[:, 1:]
    )


@pytest.mark.slow
def test_meyers_published_mack_results(shared):
    published = pd.read_csv(shared / "methods/meyers/published_results.csv").query(
        "model == 'mack'"
    )
    groups = published[["line", "group_code"]].drop_duplicates().to_numpy()
    test = br.backtest([br.Mack()], br.datasets.meyers_panel(groups), draws=2000, progress=False)
    ours = test.results.astype({"group_code": int})
    both = ours.merge(published, on=["basis", "line", "group_code"], suffixes=("", "_meyers"))
    assert len(both) == 400
    np.testing.assert_allclose(both["estimate"], both["estimate_meyers"], atol=1)
    np.testing.assert_allclose(both["sd"], both["std_dev"], atol=1)
    # His percentiles are up to 0.12 from the lognormal of his own rounded estimate and sd, that
    # rounding matters in small triangles, and 2,000 draws resolve 0.025.
    gaps = (both["percentile"] - both["percentile_meyers"]).abs()
    np.testing.assert_array_less(gaps, 0.12 + 40 / both["sd"] + 0.025)


@settings(max_examples=15)
@given(st.sampled_from(list(SHAPES.values())), st.floats(1e-4, 1e7))
def test_units_only_scale_the_answer(losses, factor):
    first, second = (br.Mack().fit(x, draws=100) for x in (losses, scaled(losses, factor)))
    np.testing.assert_allclose(second.ultimates(), first.ultimates() * factor, rtol=1e-7)


def test_an_excluded_cell_shapes_no_factor():
    losses = TAYLOR_ASHE.exclude("3:4")
    wild = br.Mack().fit(with_cell(losses, "paid", (2, 3), 1e9))
    assert total(wild)["ultimate"] == total(br.Mack().fit(losses))["ultimate"]


def test_a_zero_to_project_from_is_warned_of():
    fit = br.Mack().fit(with_cell(TAYLOR_ASHE, "paid", (9, 0), 0))
    assert rows(fit).loc["10", "ultimate"] == 0
    assert mentions(fit.warnings, "origin 10 is zero or negative")


def test_a_triangle_that_never_moves_has_no_error():
    flat = replace(TAYLOR_ASHE, paid=np.where(TAYLOR_ASHE.known("paid"), 7.0, np.nan))
    assert total(br.Mack().fit(flat))[["unpaid", "sd"]].tolist() == [0, 0]


def test_one_bad_triangle_does_not_stop_the_other():
    losses = with_cell(simulated(5, 5), "paid", (slice(0, 4), 0), 0)
    fit = br.Mack().fit(losses)
    assert fit.bases == ("incurred",)
    assert mentions(fit.warnings, "no paid factor from 12 to 24 months")
    with pytest.raises(br.InputError, match="no paid factor"):
        br.Mack(basis="paid").fit(losses)
