"""The movement between two reviews."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from files import TESTS
from triangles import mentions, scaled, square, valued

import bayesreserve as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ReserveWarning")

FULL = {name: square(8, 8, seed=n) for n, name in enumerate(["motor", "<b>home", "marine"])}
BOTH = ("motor", "<b>home")
PREVIOUS = 'previous = "last.fit"\n'
COLUMNS = (
    "segment,origin,previous_ultimate,expected_paid,actual_paid,paid_percentile,experience,"
    "assumptions,new_origin,ultimate,"
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(years, more="", names=BOTH, out=None, full=FULL):
    frames = [valued(full[n], years).to_frame().drop(columns="dev").assign(line=n) for n in names]
    pd.concat(frames).to_csv(f"{years}.csv", index=False)
    start = f'data = "{years}.csv"\nby = "line"\nmodel = "mack"\ndraws = 500\n'
    Path("mine.toml").write_text(start + more, encoding="utf-8")
    with ThreadPoolExecutor(1) as executor:
        return br.review("mine.toml", out=out, executor=executor, progress=False)


def totals(table):
    return table.query("origin == 'total'").set_index("segment")


@pytest.mark.parametrize("choices", ["", 'basis = "paid"\n', 'exclude = "diagonal:latest"\n'])
def test_unchanged_settings_change_no_assumption(choices):
    """Even where they come to another tail for open reserves, or to other cells."""
    full = {n: square(8, 5, seed=seed) for seed, n in enumerate(BOTH)}
    previous, current = run(7, choices, full=full), run(8, choices, full=full)
    rows = br.movement(previous, current).summary()
    assert (rows["assumptions"] == 0).all()
    for column, review in (("previous_ultimate", previous), ("ultimate", current)):
        np.testing.assert_allclose(totals(rows)[column], totals(review.summary())["ultimate"])


def test_the_company_expected_its_first_years_cash_flow():
    previous = run(6, "tail = 1.05\n")
    total = br.movement(previous, run(7)).summary().iloc[-1]
    assert total["expected_paid"] == pytest.approx(previous.company.cash_flows()["paid"][0])
    cells = {n: fit.future_cells("incurred") for n, fit in previous.company.forecasts.items()}
    outcomes = 0
    for name, fit in previous.company.forecasts.items():
        firsts = cells[name].loc[:, ~cells[name].columns.get_level_values("origin").duplicated()]
        growth = firsts.sum(axis=1).to_numpy() - fit.losses.latest("incurred")[1:].sum()
        growth += 0.05 * fit.losses.incurred[0, -1] * 16 / 31
        outcomes += growth[previous.company.orders[name]]
    below = np.mean(outcomes < total["actual_incurred"])
    assert total["incurred_percentile"] == pytest.approx(100 * below)


def test_changed_choices_are_the_difference_from_an_unchanged_review():
    old = '[segments.motor]\nexclude = ["2002:2"]\ntail = 1.1\n'
    run(6, old).save("last.fit")
    current = run(
        7, PREVIOUS + '[segments.motor]\nmodel = "gls"\n[segments."<b>home"]\nbasis = "paid"\n'
    )
    rows = current.movement.summary().query("status == '' and origin != 'total'")
    change = (current.summary()["ultimate"] - run(7, old).summary()["ultimate"])[rows.index]
    np.testing.assert_allclose(rows["assumptions"], change, atol=1e-9)
    assert mentions(current.movement.notes, "the basis, from incurred to paid")


def test_a_selection_is_rolled_forward_with_its_weights_and_its_loading():
    old = 'weights = { "mack:paid" = 0.5, "bf:incurred" = 0.5 }\noptions = { elr = 0.7 }\n'
    previous, unchanged = run(6, old, ["motor"]), run(7, old, ["motor"])
    assert (br.movement(previous, unchanged).summary()["assumptions"] == 0).all()
    run(6, f"{old}centre = 5000\n", ["motor"]).save("last.fit")
    rows = run(7, PREVIOUS, ["motor"]).movement.summary()
    change = unchanged.summary()["ultimate"][:6] - previous.summary()["ultimate"][:6]
    np.testing.assert_allclose(rows["experience"][:6], change)


def test_segments_that_came_or_went_stand_apart():
    previous = run(6)
    previous.save("last.fit")
    current = run(7, PREVIOUS, names=("motor", "marine"))
    rows, steps = totals(current.movement.summary()), current.movement.steps()
    before, now = (totals(review.summary())["ultimate"] for review in (previous, current))
    assert steps[["Last time", "Dropped segments", "New segments", "Now"]].tolist() == (
        pytest.approx([before["total"], -before["<b>home"], now["marine"], now["total"]])
    )
    same = ["experience", "expected_paid", "actual_paid", "paid_percentile"]
    assert rows.loc["total", same].tolist() == pytest.approx(rows.loc["motor", same].tolist())
    assert mentions(current.warnings, "new since last time: marine")
    assert mentions(current.warnings, "gone since last time: <b>home")


def test_a_namesake_that_is_another_book_is_not_compared():
    run(6, full=FULL | {"motor": scaled(FULL["motor"], 1000)}).save("last.fit")
    current = run(7, PREVIOUS)
    status = totals(current.movement.summary())["status"]
    assert list(status[["motor", "motor (previous)"]]) == ["new segment", "dropped segment"]
    assert mentions(current.warnings, "motor cannot be set against last time's")


@pytest.mark.parametrize(
    ("years", "names", "message"),
    [(6, BOTH, "wrong way round"), (8, ["marine"], "another company")],
)
def test_the_wrong_review_is_refused_before_anything_is_written(years, names, message):
    run(7).save("last.fit")
    with pytest.raises(br.InputError, match=f"mine.toml, line 5: .*{message}"):
        run(years, PREVIOUS, names, out="pack")
    assert not Path("pack").exists()


def test_a_review_stored_without_a_movement_can_be_the_previous_one():
    stored = br.load(TESTS / "stored" / "review-1" / "review.fit")
    assert stored.movement is None
    steps = br.movement(stored, stored).steps()
    assert (
        steps["Last time"] == steps["Now"] == pytest.approx(stored.summary()["ultimate"].iloc[-1])
    )


@pytest.mark.slow
def test_the_folder(cli):
    run(6, out="old")
    saved = Path("old/review.fit").read_bytes()
    with pytest.raises(br.InputError, match="would replace it"):
        run(7, 'previous = "old/review.fit"\n', out="old")
    assert Path("old/review.fit").read_bytes() == saved

    current = run(7, 'previous = "old/review.fit"\n', out="new")
    assert Path("new/movement.csv").read_text(encoding="utf-8").startswith(COLUMNS)
    assert 'previous = "../old/review.fit"' in Path("new/review.toml").read_text(encoding="utf-8")
    loaded = br.load("new/review.fit").movement
    pd.testing.assert_frame_equal(loaded.summary(), current.movement.summary())
    page = Path("new/report.html").read_text(encoding="utf-8")
    assert "What changed since last time" in page
    assert "<b>home" not in page
    assert "Movement" in openpyxl.load_workbook("new/review.xlsx").sheetnames

    run(7, 'previous = "old/review.fit"\n', out="new")
    with_it = cli("show", "new/review.fit").out
    assert "Movement from the end of 2006" in with_it
    run(7, out="new")
    assert not Path("new/movement.csv").exists()
    assert cli("show", "new/review.fit", "--previous", "old/review.fit").out == with_it
