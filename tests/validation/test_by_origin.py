"""Scores of single origins, and of next year's payments."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from triangles import square

import bayesreserve as br
from bayesreserve.validation import by_origin, scores
from bayesreserve.validation.holdout import Trial


def run(models, squares, **settings):
    with ThreadPoolExecutor(1) as thread:
        return br.backtest(models, squares, draws=500, progress=False, executor=thread, **settings)


def test_a_point_estimates_scores_are_its_errors_by_hand():
    whole = square(5, 5)
    paid, known = whole.paid, Trial.of(whole, None).known
    factors = [paid[: 4 - d, d + 1].sum() / paid[: 4 - d, d].sum() for d in range(4)]
    errors = [paid[w, 4 - w] * np.prod(factors[4 - w :]) - paid[w, 4] for w in range(1, 5)]
    next_year = sum(paid[w, 4 - w] * factors[4 - w] - paid[w, 5 - w] for w in range(1, 5))

    class Ladder:
        name = "ladder"

        def fit(self, losses, seed):
            filled = losses.paid.copy()
            for w, d in np.argwhere(losses.future("paid")):
                filled[w, d] = filled[w, d - 1] * factors[d - 1]
            cells = filled[losses.future("paid")][None]
            return br.Forecast(
                "ladder", losses, {"paid": br.Projection(filled[None, :, -1], cells)}
            )

    rows = run([Ladder()], [whole]).scores_by_origin()
    assert rows["origin"].tolist() == [*whole.origins[1:], "next year"]
    expected = 100 * np.abs([*errors, next_year]) / known.latest("incurred").sum()
    np.testing.assert_allclose(rows["crps"], expected)
    assert rows[["ks", "scaled_crps"]].isna().all(axis=None)


def test_a_right_model_passes_though_most_outcomes_do_not_move():
    whole = square(4, 4)
    trial = Trial.of(replace(whole, paid=whole.paid.round(), incurred=whole.incurred.round()), None)
    rng = np.random.default_rng(0)
    moves = rng.normal(0, 2, (400, 501)) * (rng.random((400, 501)) < 0.3)
    errors = moves[:, 1:] - moves[:, :1].round()
    found = [by_origin.score_errors(each, trial, rng)["percentile"] for each in errors]
    halved = [scores.percentile(each, 0) for each in errors]
    assert scores.ks(found) < scores.ks_critical(400) < scores.ks(halved)


def test_scaled_crps_of_a_normal():
    errors = 3 * np.random.default_rng(0).standard_normal(200_000)
    expected = np.sqrt(2) / 2 + np.log(6 / np.sqrt(np.pi)) / 2
    assert scores.scaled_crps(errors, 0.5) == pytest.approx(expected, abs=0.005)
    assert scores.scaled_crps(np.full(9, 100.0), 0.5) == pytest.approx(6 + np.log(0.5) / 2)


def test_next_year_needs_a_whole_hidden_year():
    quarterly = replace(square(8, 8), ages=range(3, 25, 3), origin_months=3)
    for holdout, scored in ((3, False), (4, True)):
        known = Trial.of(replace(square(12, 8), ages=quarterly.ages, origin_months=3), None).known
        origins = run([br.Mack()], [known], holdout=holdout).scores_by_origin()["origin"]
        assert ("next year" in set(origins)) == scored


def test_the_folder_the_report_and_show_have_them(cli, tmp_path):
    test = run([br.Mack()], [square(5, 5, seed=n) for n in range(3)], out=tmp_path / "test")
    out = cli("show", tmp_path / "test", "--by-origin", "--format", "csv").out
    assert out == (tmp_path / "test" / "scores_by_origin.csv").read_text()
    np.testing.assert_allclose(pd.read_csv(StringIO(out))["ks"], test.scores_by_origin()["ks"])
    out = cli("show", tmp_path / "test", "--by-origin", "--report", tmp_path / "a.html").out
    assert "next year" in out and "next year" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_an_older_folder_says_that_it_has_none(cli):
    folder = Path(__file__).parents[1] / "stored" / "backtest-1"
    assert br.load(folder).scores_by_origin().empty
    shown = cli("show", folder, "--by-origin")
    assert shown.status == 2 and "no scores by origin" in shown.err
