import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from files import TESTS
from scipy.stats import norm
from triangles import simulated, square

import bayesreserve as br
from bayesreserve.validation.next_year import OneYearTrial

STORED_COMMAND = ("backtest", "--one-year", "--models", "mack", "--limit", "2", "--draws", "200")


def one_year(models, squares, **settings):
    with ThreadPoolExecutor(1) as thread:
        settings = {"draws": 2000, "progress": False, "one_year": True} | settings
        return br.backtest(models, squares, executor=thread, **settings)


def chain_ladder_total(full, diagonals):
    C = np.where(np.add.outer(*map(np.arange, full.shape)) < diagonals, full, np.nan)
    seen = np.isfinite(C)
    for d in range(1, C.shape[1]):
        new = ~seen[:, d]
        C[new, d] = C[new, d - 1] * C[~new, d].sum() / C[~new, d - 1].sum()
    return C[:, -1].sum()


def test_the_outcome_is_the_estimate_made_a_year_later():
    full = square(7, 7)
    row = one_year([br.Mack(basis="paid")], [full]).results.iloc[0]
    before, after = (chain_ladder_total(full.paid, diagonals) for diagonals in (7, 8))
    sd = br.Mack().fit(simulated(7, 7)).one_year()["one_year_sd"].iloc[-1]
    assert row[["estimate", "outcome", "sd"]].tolist() == pytest.approx([before, after, sd])
    assert row["percentile"] == pytest.approx(100 * norm.cdf(after, before, sd), abs=3)


@pytest.mark.parametrize(("months", "holdout"), [(12, None), (12, 2), (3, None), (3, 5)])
def test_the_refit_sees_twelve_more_months_and_no_new_origin(months, holdout):
    trial = OneYearTrial.of(square(12, 12, months=months), holdout)
    size = 12 - (holdout or 0)
    diagonal = np.add.outer(range(size), range(size))
    np.testing.assert_array_equal(trial.today.known.known("paid"), diagonal < size)
    np.testing.assert_array_equal(trial.later.known("paid"), diagonal < size + 12 // months)


def test_less_than_a_year_held_out_is_refused():
    with pytest.raises(br.InputError, match="--holdout 4 or more"):
        one_year([br.Mack()], [simulated(12, 12, months=3)], holdout=3)


def test_a_model_without_a_one_year_view_is_recorded_as_failed():
    results = one_year([br.TerBerg()], [square(7, 7)]).results
    assert results["error"].str.contains("point estimate").all()


@pytest.mark.parametrize("first", [True, False])
def test_the_two_kinds_of_backtest_cannot_share_a_folder(tmp_path, first):
    one_year([br.Mack()], [square(5, 5)], out=tmp_path, one_year=first)
    assert json.loads((tmp_path / "manifest.json").read_text())["format"] == (2 if first else 1)
    with pytest.raises(br.InputError, match="differs from this one in: one_year"):
        one_year([br.Mack()], [square(5, 5)], out=tmp_path, one_year=not first)


@pytest.mark.slow
def test_a_folder_of_format_2_opens_and_resumes(cli, tmp_path):
    folder = shutil.copytree(TESTS / "stored" / "backtest-2", tmp_path / "run")
    stored = br.load(folder)
    assert "Scores of the one-year view" in repr(stored)
    log = folder / "fits.jsonl"
    log.write_text(log.read_text().splitlines(keepends=True)[0])
    cli(*STORED_COMMAND, "--jobs", "1", "--out", folder)
    exact = ["estimate", "sd", "outcome"]
    pd.testing.assert_frame_equal(br.load(folder).results[exact], stored.results[exact])
