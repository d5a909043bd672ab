"""Fitted tails in a review, on the command line, and in what is handed over."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files import TESTS
from triangles import mentions, simulated, total

import bayesreserve as br
from bayesreserve.reviewing.plans import Plan
from bayesreserve.reviewing.settings_file import SettingsFile

GROWING = simulated(7, 7, seed=1)


def growing_by(factors):
    return GROWING.paid[:, :1] * np.cumprod([8, *factors]) + 0 * GROWING.paid


SETTLED = replace(GROWING, incurred=growing_by([1.1, 1.02, 0.99, 1, 0.995, 1]))
ERRATIC = replace(GROWING, paid=growing_by([1.02, 1.03, 1.04, 1.05, 1.06, 1.07]) / 8)


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_company(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(growing=GROWING, settled=SETTLED)


def write(**lines):
    frames = [x.to_frame().drop(columns="dev").assign(line=name) for name, x in lines.items()]
    pd.concat(frames).to_csv("company.csv", index=False)


def settings(more="", model="mack"):
    text = f'data = "company.csv"\nby = "line"\nmodel = "{model}"\ndraws = 500\n'
    Path("mine.toml").write_text(f'{text}tail = "exponential"\n{more}', encoding="utf-8")
    return Path("mine.toml")


def review(more="", **options):
    with ThreadPoolExecutor(1) as executor:
        return br.review(settings(more), executor=executor, progress=False, **options)


def tail_of(losses, basis, **arguments):
    return br.Mack(basis=basis).fit(losses, draws=100).with_tail("exponential", **arguments).tail


@pytest.mark.slow
def test_a_review_fits_each_segment_and_draws_the_selected_curves():
    fits = review("tail_horizon = 20", out="out").company.forecasts
    alone = tail_of(GROWING, "incurred", horizon=20)
    assert fits["growing"].tail.factors == pytest.approx(alone.factors)
    assert fits["growing"].tail.sd_of("incurred") == pytest.approx(alone.sd_of("incurred"))
    settled = fits["settled"]
    assert (settled.tail.factors["incurred"], settled.tail.sd_of("incurred")) == (1, 0)
    assert settled.tail.pattern == pytest.approx(alone.pattern)
    assert mentions(settled.warnings, "It has stopped growing")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("<figcaption>The exponential tail on incurred") == 1
    assert br.load("out/review.fit").company.forecasts["growing"].tail.curves == (
        fits["growing"].tail.curves
    )


def test_only_the_selected_basis_can_stop_a_review():
    write(erratic=ERRATIC)
    fit = review().company.forecasts["erratic"]
    assert fit.tail.factors["paid"] == 1 < fit.tail.factors["incurred"]
    assert mentions(fit.warnings, "No exponential tail can be fitted to paid")
    with pytest.raises(br.InputError, match=r'tail = \{ incurred = "exponential", paid = 1.05 \}'):
        review('basis = "paid"')
    mixed = review('basis = "paid"\n[segments.erratic]\ntail = {incurred="exponential", paid=1.05}')
    assert mixed.company.forecasts["erratic"].tail.factors["paid"] == 1.05


@pytest.mark.parametrize("losses", [GROWING, SETTLED])
def test_a_prior_loss_ratio_is_divided_by_the_fitted_tail(losses):
    file = SettingsFile.read(settings("options = { elr = 0.7, elr_sd = 0.05 }", model="dynamic"))
    model = Plan.of("line", losses, file).methods["dynamic"].model()
    assert model.elr == pytest.approx(0.7 / tail_of(losses, "paid").factors["incurred"])


@pytest.mark.slow
def test_every_command_takes_a_curve(cli):
    write(growing=GROWING)
    expected = total(br.Mack().fit(GROWING, draws=100).with_tail("inverse-power", horizon=9))
    tail = ("--tail", "inverse-power", "--tail-horizon", 9, "--format", "csv")
    assert cli("fit", "company.csv", "--model", "mack", "--save", "a.fit").status == 0
    for command in (
        ("fit", "company.csv", "--model", "mack"),
        ("fit", "company.csv", "--model", "mack", "--by", "line", "--jobs", 1),
        ("compare", "company.csv", "--models", "mack,cape-cod"),
        ("show", "a.fit", "--report", "a.html"),
    ):
        run = cli(*command, *tail)
        assert run.status == 0, run.err
        Path("rows.csv").write_text(run.out, encoding="utf-8")
        row = pd.read_csv("rows.csv").query("origin == 'total'").iloc[0]
        assert (row["ultimate"], row["sd"]) == pytest.approx(tuple(expected[["ultimate", "sd"]]))
    page = Path("a.html").read_text(encoding="utf-8")
    assert page.count("<figcaption>The inverse-power tail on") == 2
    assert "horizon=9" in page
    certain = cli("show", "a.fit", "--tail", "exponential", "--tail-sd", 0, "--format", "json")
    assert "taken as certain" in certain.out


def test_the_plot_shows_the_factors_and_the_curve():
    fit = br.Mack().fit(SETTLED, draws=100)
    with pytest.raises(br.InputError, match="no fitted tail"):
        br.plot.tail(fit.with_tail(1.05))
    tailed = fit.with_tail("exponential")
    points, _, beyond = br.plot.tail(tailed).lines[:3]
    assert points.get_ydata() + 1 == pytest.approx(fit.details["paid"]["factors"])
    curve = tailed.tail.curves["paid"]
    assert beyond.get_xydata()[0] == pytest.approx([84, np.exp(curve.a + 7 * curve.b)])


def test_a_stored_fitted_tail_opens():
    fit = br.load(TESTS / "stored" / "fit-3.fit")
    afresh = fit.with_tail("exponential")
    assert fit.tail.curves["paid"].horizon == 100
    pd.testing.assert_frame_equal(fit.summary(), afresh.summary())
    pd.testing.assert_frame_equal(fit.cash_flows(), afresh.cash_flows())
