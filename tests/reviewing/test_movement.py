"""The movement between two forecasts, against a plain chain ladder and against simulation."""

import io
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from files import TESTS
from hypothesis import given, settings
from hypothesis import strategies as st
from triangles import mentions, scaled, square, valued, with_cell

import bayesreserve as br
from bayesreserve.reviewing.movement import measuring

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ReserveWarning")

DRAWN = 1e-5  # by which the mean of Mack's simulated cells can miss the exact one
FULL = square(9, 9, seed=4)
LAST, NOW = valued(FULL, 7), valued(FULL, 8)


def mack(losses, **options):
    return br.Mack(**options).fit(losses, draws=2000)


def moved(previous, current, **options):
    """The rows by origin, checked to add up both ways."""
    movement = br.movement(previous, current, **options)
    rows = movement.summary().set_index("origin")
    parts = rows[["previous_ultimate", "experience", "assumptions", "new_origin"]]
    np.testing.assert_allclose(parts.sum(axis=1), rows["ultimate"], rtol=1e-12)
    np.testing.assert_allclose(parts.iloc[:-1].sum(), parts.iloc[-1], rtol=1e-12, atol=1e-9)
    assert movement.steps().iloc[:-1].sum() == pytest.approx(movement.steps().iloc[-1])
    return movement, rows


def ladder(triangle):
    """The triangle, completed by the plain chain ladder."""
    full = triangle.copy()
    for d in range(1, full.shape[1]):
        seen = np.isfinite(triangle[:, d])
        full[~seen, d] = full[~seen, d - 1] * triangle[seen, d].sum() / triangle[seen, d - 1].sum()
    return full


@pytest.fixture
def no_refits(monkeypatch):
    monkeypatch.setattr(measuring, "fit_all", lambda *_: pytest.fail("It fitted again."))


@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_a_year_on_is_the_chain_ladders_own_movement(basis, no_refits):
    previous = mack(LAST)
    movement, rows = moved(previous, mack(NOW), basis=basis)
    old, new = ladder(LAST.cumulative(basis)), ladder(NOW.cumulative(basis))
    np.testing.assert_allclose(rows["experience"][:7], new[:7, -1] - old[:, -1])
    np.testing.assert_allclose(rows["longer_development"][:7], new[:7, -1] - new[:7, -2], DRAWN)
    np.testing.assert_allclose(rows["new_origin"][:8], [*[0] * 7, new[7, -1]])
    assert (rows["assumptions"] == 0).all()
    expected = [0, *(old[w, 7 - w] - old[w, 6 - w] for w in range(1, 7))]
    np.testing.assert_allclose(rows[f"expected_{basis}"][:7], expected, DRAWN, atol=1e-9)
    actual = NOW.latest(basis)[:7] - LAST.latest(basis)
    np.testing.assert_allclose(rows[f"actual_{basis}"].dropna(), [*actual, actual.sum()])
    first_year = previous.cash_flows(basis=basis)["paid"][0]
    assert rows.loc["total", "expected_paid"] == pytest.approx(first_year)
    below = previous.future_cells(basis)["2007", 24] < NOW.cumulative(basis)[6, 1]
    assert rows.loc["2007", f"{basis}_percentile"] == pytest.approx(100 * below.mean())
    assert np.isnan(rows.loc["2001", "paid_percentile"])  # nothing was predicted
    assert mentions(movement.notes, "grown from 84 to 96 months")
    assert movement.period == "from the end of 2007 to the end of 2008"


def test_several_years(no_refits):
    _, rows = moved(mack(valued(FULL, 6)), mack(valued(FULL, 9)))
    old = ladder(valued(FULL, 6).paid)
    assert rows.loc["2006", "expected_paid"] == pytest.approx(old[5, 3] - old[5, 0])
    assert list(rows.index[rows["status"] == "new origin"]) == ["2007", "2008", "2009"]


def test_on_unchanged_data_all_is_assumptions(no_refits):
    movement, rows = moved(mack(NOW), br.GLS().fit(NOW, draws=100))
    assert (rows[["experience", "new_origin", "actual_paid", "expected_paid"]] == 0).all(axis=None)
    assert abs(rows.loc["total", "assumptions"]) > 1
    assert mentions(movement.notes, "the model, from mack to gls")


def test_a_new_tail_or_basis_needs_no_refit(no_refits):
    new = ladder(NOW.paid)[:7, -1]
    _, rows = moved(mack(LAST).with_tail(1.05), mack(NOW).with_tail(1.02))
    np.testing.assert_allclose(rows["assumptions"][:7], -0.03 * new)
    movement, rows = moved(mack(LAST).with_tail(1.05), mack(NOW).with_tail(1.05))
    assert mentions(movement.notes, "the tail may now be too large")
    tail_paid = 0.05 * LAST.paid[0, -1] * 16 / 31
    assert rows.loc["2001", "expected_paid"] == pytest.approx(tail_paid)


def test_a_curve_is_the_assumption_and_its_factor_is_experience(no_refits):
    previous, curved = (mack(x).with_tail("exponential") for x in (LAST, NOW))
    _, same = moved(previous, curved)
    assert (same[["assumptions", "longer_development"]] == 0).all(axis=None)
    movement, rows = moved(previous, mack(NOW))
    np.testing.assert_allclose(rows["experience"], same["experience"])
    assert mentions(movement.notes, "the tail, from exponential")


@pytest.mark.slow
def test_experience_uses_last_times_model_exclusions_and_tail():
    previous = mack(LAST.exclude("2002:2")).with_tail(1.1)
    movement, rows = moved(previous, br.GLS().fit(NOW, draws=100))
    rolled = mack(NOW.exclude("2002:2")).with_tail(1.1).summary()["ultimate"][:7]
    np.testing.assert_allclose((rows["previous_ultimate"] + rows["experience"])[:7], rolled)
    assert mentions(movement.notes, "the tail, from 1.1 to none; the exclusions")


@pytest.mark.slow
def test_a_prior_listed_by_origin_is_carried_by_label():
    previous = br.CSR(elr=[0.7] * 7, elr_sd=0.05).fit(LAST, draws=2000)
    movement, rows = moved(previous, mack(NOW))
    labelled = br.CSR(elr=dict.fromkeys(LAST.origins, 0.7), elr_sd=0.05)
    rolled = labelled.fit(NOW, draws=2000).summary()["ultimate"][:7]
    np.testing.assert_allclose((rows["previous_ultimate"] + rows["experience"])[:7], rolled)
    assert mentions(movement.notes, "from csr to mack")


def test_a_new_origins_expected_loss_ratio_changes_no_assumption(no_refits):
    fits = (br.BornhuetterFerguson(elr=[0.7] * len(x.origins)).fit(x) for x in (LAST, NOW))
    assert (moved(*fits)[1]["assumptions"] == 0).all()


def test_a_model_that_cannot_be_refitted_falls_back_on_actual_less_expected():
    movement, rows = moved(replace(mack(LAST), model="mine"), mack(NOW))
    surprise = rows["actual_paid"] - rows["expected_paid"]
    np.testing.assert_allclose(rows["experience"][:7], surprise[:7])
    assert mentions(movement.warnings, "The mine model is not a built-in one")


@pytest.mark.slow
def test_restated_history_is_named_and_measured():
    now = with_cell(NOW, "paid", (5, 1), NOW.paid[5, 1] + 30)
    movement, rows = moved(mack(LAST), mack(now))
    effect = ladder(valued(now, 7).paid)[:, -1] - ladder(LAST.paid)[:, -1]
    np.testing.assert_allclose(rows["restated"][:7], effect, atol=1e-9)
    assert rows.loc["2006", "actual_paid"] == pytest.approx(now.paid[5, 2] - now.paid[5, 1])
    assert mentions(movement.warnings, "paid of 2006 at 24 months")
    assert movement.steps()["Experience: restated"] == pytest.approx(effect.sum())


def test_a_correction_at_the_same_date_is_all_restated(no_refits):
    _, rows = moved(mack(NOW), mack(with_cell(NOW, "paid", (5, 1), NOW.paid[5, 1] + 30)))
    assert rows.loc["total", "restated"] == rows.loc["total", "experience"] != 0


def test_premium_earned_since_a_part_year_is_no_restatement(no_refits):
    ages, origins = np.arange(3, 49, 3), range(2001, 2005)
    paid = np.outer([100, 130, 90, 120], np.sqrt(ages)) + np.arange(64).reshape(4, 16) % 3

    def book(date, premium):
        known = np.where(np.add.outer(12 * np.arange(4), ages) <= date, paid, np.nan)
        return mack(
            br.Losses(origins=origins, ages=ages, paid=known, premium=[900] * 3 + [premium])
        )

    movement, rows = moved(book(39, 225), book(42, 450))
    assert not movement.warnings
    assert (rows["restated"] == 0).all()


def test_a_dropped_origin_stands_apart(no_refits):
    cut = {name: getattr(NOW, name)[1:, :7] for name in NOW.bases}
    now = br.Losses(origins=NOW.origins[1:], ages=NOW.ages[:7], premium=NOW.premium[1:], **cut)
    movement, rows = moved(mack(LAST), mack(now))
    assert rows.loc["2001", "status"] == "dropped origin"
    assert movement.steps()["Dropped origins"] == pytest.approx(-LAST.paid[0, -1])
    assert movement.steps()["Last time"] == pytest.approx(ladder(LAST.paid)[:, -1].sum())
    assert mentions(movement.warnings, "no longer in the data: 2001")


@pytest.mark.parametrize(
    ("previous", "message"),
    [
        (valued(FULL, 9), "wrong way round"),
        (scaled(LAST, 1000), "another book"),
        (replace(LAST, origins=range(7)), "None is in both"),
        (valued(square(9, 9, months=3), 7), "same grain"),
    ],
)
def test_what_does_not_line_up_is_refused(previous, message):
    with pytest.raises(br.InputError, match=message):
        br.movement(mack(previous), mack(NOW))


def test_a_similar_book_is_warned_of():
    movement = br.movement(mack(scaled(NOW, 1.05)), mack(NOW))
    assert mentions(movement.warnings, "Check that it is the same book")


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(4, 7), st.integers(0, 2), st.sampled_from([1, 1.07]))
def test_it_leads_from_one_summary_to_the_other(seed, years, later, tail):
    full = square(9, 9, seed=seed)
    fits = mack(valued(full, years)), mack(valued(full, years + later)).with_tail(tail)
    _, rows = moved(*fits)
    ends = [fit.summary().query("origin == 'total'")["ultimate"].iloc[0] for fit in fits]
    assert list(rows.loc["total", ["previous_ultimate", "ultimate"]]) == pytest.approx(ends)


def test_from_a_year_end_to_the_next_quarter(shared, no_refits):
    previous, march = (
        mack(br.read(shared / "inputs" / "interim" / f"{name}.csv"))
        for name in ("year-end", "march")
    )
    movement, rows = moved(previous, march)
    assert rows.loc["2024", "actual_paid"] == 2877 - 2189
    assert 0.25 < rows.loc["total", "expected_paid"] / previous.cash_flows()["paid"][0] < 0.35
    assert (rows["assumptions"] == 0).all()
    assert not movement.warnings
    assert mentions(movement.notes, "interpolated")


def test_a_quarters_expected_payments_follow_a_known_curve():
    def book(ages, last_date):
        dates = np.add.outer(12 * np.arange(8), ages)
        wanted = (dates <= last_date) & ((dates % 12 == 0) | (dates == last_date))
        paid = np.outer(np.linspace(1000, 1400, 8), 1 - np.exp(-ages / 30))
        return br.Losses(origins=range(2001, 2009), ages=ages, paid=np.where(wanted, paid, np.nan))

    _, rows = moved(mack(book(np.arange(12, 97, 12), 96)), mack(book(np.arange(12, 97, 3), 99)))
    np.testing.assert_allclose(rows["expected_paid"][1:], rows["actual_paid"][1:], rtol=0.03)
    # These data have no noise, but the curve's own error must not raise an alarm.
    assert rows["paid_percentile"][1:].between(25, 75).all()


@pytest.mark.slow
def test_percentiles_are_uniform_when_the_model_is_right():
    from scipy.stats import kstest

    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        paid = np.tile(rng.uniform(900, 1100, (31, 1)), 4)
        for d, f in enumerate([1.8, 1.3, 1.1]):
            paid[:, d + 1] = rng.normal(f * paid[:, d], 0.5 * np.sqrt(paid[:, d]))
        full = br.Losses(origins=range(1980, 2011), ages=[12, 24, 36, 48], paid=paid)
        rows = br.movement(mack(valued(full, 30)), mack(valued(full, 31))).summary()
        found.append(rows["paid_percentile"].iloc[-1] / 100)
    assert kstest(found, "uniform").pvalue > 0.01


def test_from_a_fit_saved_by_the_released_version(no_refits):
    previous = br.load(TESTS / "stored" / "fit-1.fit")
    _, rows = moved(previous, mack(previous.losses))
    assert (rows["experience"] == 0).all()
    assert rows.loc["total", "previous_ultimate"] == pytest.approx(
        previous.summary().query("origin == 'total'")["ultimate"].iloc[0]
    )


@pytest.mark.slow
def test_the_commands(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mack(LAST).save("last.fit")
    NOW.to_frame().drop(columns="dev").to_csv("now.csv", index=False)
    fit = ("fit", "now.csv", "--model", "mack", "--previous", "last.fit")
    files = ("--report", "r.html", "--excel", "r.xlsx", "--plot", "r.png", "--save", "now.fit")
    assert "Movement from the end of 2007 to the end of 2008" in cli(*fit, *files).out
    assert "What changed since last time" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Movement" in openpyxl.load_workbook("r.xlsx").sheetnames
    shown = cli("show", "now.fit", "--previous", "last.fit", "--format", "csv")
    rows = pd.read_csv(io.StringIO(shown.out)).query("basis == 'paid'")
    np.testing.assert_allclose(rows["experience"], moved(mack(LAST), mack(NOW))[1]["experience"])
    saved = (tmp_path / "last.fit").read_bytes()
    assert cli(*fit, "--save", "last.fit").status == 2
    assert (tmp_path / "last.fit").read_bytes() == saved
    assert "wrong way round" in cli("show", "last.fit", "--previous", "now.fit").err


def test_the_waterfall_joins_up_and_belongs_to_its_forecast():
    movement = br.movement(mack(LAST), mack(NOW).with_tail(0.99))
    bars = br.plot.waterfall(movement).patches
    ends = [bar.get_x() + bar.get_width() for bar in bars]
    np.testing.assert_allclose([bar.get_x() for bar in bars[1:-1]], ends[:-2])
    np.testing.assert_allclose(ends[-2:], 0.99 * ladder(NOW.paid)[:, -1].sum())
    with pytest.raises(br.InputError, match="another ultimate"):
        br.report(mack(NOW), movement=movement)
