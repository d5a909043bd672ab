import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from published import assert_printed, paper
from reference import pic
from reference.density import assert_same_density
from triangles import SHAPES, mentions, rows, sampler_warnings, scaled, simulated, total, with_cell

import bayesreserve as br
from bayesreserve import engines
from bayesreserve.engines.sources import source
from bayesreserve.models.pic.links import Links

PAPER = paper("happ_wuthrich_2013")
MTPL = br.datasets.example("mtpl")
RHO = (0.3, 0.25, 0.3)
each_case = pytest.mark.parametrize("case", PAPER["cases"].values(), ids=list(PAPER["cases"]))


@each_case
def test_the_published_reserves(case):
    table = rows(br.ExactPIC(rho=case["rho"], last_paid_variance=1.407067e-6).fit(MTPL, draws=100))
    reserve, sd = table.loc["total", ["unpaid", "sd"]]
    assert_printed(
        case,
        reserve_by_origin=table["unpaid"][1:-1],
        total_reserve=reserve,
        root_msep=sd,
        root_msep_percent_of_reserve=100 * sd / reserve,
    )


@each_case
def test_default_variances_come_close(case):
    table = rows(br.ExactPIC(rho=case["rho"]).fit(MTPL, draws=100))
    assert table.loc["total", "unpaid"] == pytest.approx(case["total_reserve"]["value"], rel=7e-4)
    assert table.loc["total", "sd"] == pytest.approx(case["root_msep"]["value"], rel=6e-4)
    np.testing.assert_allclose(table["unpaid"][1:-1], case["reserve_by_origin"]["value"], rtol=3e-3)


def test_the_published_correlations_and_eigenvalues():
    """The paper's rho[0], 23%, is not reproduced: its stated recipe gives 21%."""
    links = Links.of(MTPL, "pic", "payment", None)
    _, rho1, rho2, rho3 = links.estimated_correlations(4)
    assert_printed(PAPER["correlation_estimates"], rho1=rho1, rho2=rho2, rho3=rho3)
    assert br.ExactPIC(rho="estimate").fit(MTPL, draws=100).details["rho"][1:] == [rho1, rho2]
    sd = br.ExactPIC(last_paid_variance=1.407067e-6)._covariance(links).sd
    rhos = [case["rho"] for case in PAPER["cases"].values()][1:]
    values = np.linalg.eigvalsh([pic.covariance(sd, rho) for rho in rhos])
    assert_printed(
        PAPER["eigenvalues_of_V_over_cases_1_to_3"], smallest=values.min(), largest=values.max()
    )


def test_r_chainladder_on_usaa(shared):
    """R zeroes some entries of the posterior precision, which moves its answer by 0.5%."""
    usaa = br.read(shared / "methods/happ_wuthrich_2013/usaa.csv")
    rules = {"last_paid_variance": "loglinear", "last_incurred_variance": "loglinear"}
    fit = br.ExactPIC(gap="rescale", **rules).fit(usaa)
    open_origins = rows(fit)["unpaid"][1:-1].sum()
    assert (open_origins, total(fit)["sd"]) == pytest.approx((1_596_953.58, 110_976.85), rel=0.006)
    assert open_origins == pytest.approx(1_604_986.13, abs=0.01)  # the exact formulas, in a trial
    assert mentions(br.ExactPIC().fit(usaa).warnings, "origin 2000 paid is 99.2% of incurred")


@pytest.mark.slow
@each_case
def test_mcmc_matches_the_closed_form(case):
    fit = br.PIC(rho=case["rho"]).fit(MTPL)
    assert sampler_warnings(fit) == []
    assert br.crosscheck(fit, br.ExactPIC(rho=case["rho"]).fit(MTPL)).passed


def test_an_informative_prior_moves_both_alike():
    losses = SHAPES["trapezoid"]
    flat = br.ExactPIC(rho=RHO).fit(losses)
    prior = {"prior_mean": np.array(flat.details["theta"]) + 0.03, "prior_sd": 0.005}
    informed = br.PIC(rho=RHO, **prior).fit(losses)
    assert br.crosscheck(informed).passed
    assert not br.crosscheck(informed, flat).passed


def test_the_cells_of_both_routes_agree(ca353):
    sampled, exact = (model(rho=RHO).fit(ca353) for model in (br.PIC, br.ExactPIC))
    for basis in ca353.bases:
        ours, theirs = sampled.future_cells(basis), exact.future_cells(basis)
        np.testing.assert_allclose((ours.mean() - theirs.mean()) / theirs.std(), 0, atol=0.06)
        np.testing.assert_allclose(ours.std(), theirs.std(), rtol=0.05)


def test_the_check_fails_when_stan_is_wrong(ca353, monkeypatch):
    text = source("pic").replace("theta, inv_sqrt(N))", "theta, 2 * inv_sqrt(N))")
    monkeypatch.setattr("bayesreserve.models.pic.sampled.source", lambda name: text)
    check = br.crosscheck(br.PIC(rho=RHO).fit(ca353))
    assert not check.passed
    assert "FAILED" in br.plot.qq(check).get_title()


@pytest.mark.slow
def test_the_check_fails_when_the_closed_form_is_wrong():
    assert not br.crosscheck(
        br.PIC(rho=RHO).fit(MTPL), br.ExactPIC(rho=(0.25, 0.25, 0.3)).fit(MTPL)
    ).passed


@pytest.mark.slow
def test_compare_prints_the_check(cli):
    flags = ["compare", "--example", "ca353", "--models", "pic,pic-exact", "--set", "rho=.3,.2,.1"]
    assert "Cross-check passed" in cli(*flags).out
    run = cli(*flags, "--format", "csv")
    assert "Cross-check passed" in run.err
    assert len(pd.read_csv(io.StringIO(run.out))) == 44


@pytest.mark.parametrize("shape", ["triangle", "trapezoid"])
def test_density_and_gradient(shape):
    losses, rng = SHAPES[shape], np.random.default_rng(0)
    links, model = Links.of(losses, "pic", "payment", None), br.PIC(rho_sd=0.4, sd_floor=0.003)
    data = model.stan_data(links, None)
    points = 0.5 * rng.normal(size=(3, 2 * links.J + 10)) - 2 * (np.arange(2 * links.J + 10) < 3)
    program = engines.load(source("pic"), data)
    assert_same_density(program, lambda x: pic.log_posterior(model, losses, data, x), points)

    model = br.PIC(rho=RHO, prior_mean=np.full(2 * links.J + 1, 0.1), prior_sd=2)
    fixed = model._covariance(links)
    V, centre = pic.covariance(fixed.sd, RHO), np.nanmean(links.Xi, axis=0)
    scale = np.diag(sum(B.T @ np.linalg.solve(S, B) for _, B, S in pic.origins(losses, V))) + 1 / 4

    def log_density(z):
        theta = centre + z / np.sqrt(scale)
        return pic.log_likelihood(losses, V, theta) - np.sum((theta - 0.1) ** 2) / 8

    program = engines.load(source("pic"), model.stan_data(links, fixed))
    assert_same_density(program, log_density, rng.normal(size=(3, len(centre))))


def correlation_draws(rho, seed, W=45, J=6):
    rng = np.random.default_rng(seed)
    sd = np.append(0.1, np.repeat(0.05 * 0.7 ** np.arange(J), 2))
    theta = np.append(7, np.ravel([[0.05 / j, 0.4 / j] for j in range(1, J + 1)]))
    X = rng.multivariate_normal(theta, pic.covariance(sd, rho), W) @ pic.to_log_amounts(J).T
    X = np.where(np.add.outer(np.arange(W), np.arange(2 * J + 1) // 2) < W, np.exp(X), np.nan)
    paid = np.column_stack([X[:, 1::2], X[:, -1]])
    losses = br.Losses(origins=range(W), ages=range(12, 85, 12), paid=paid, incurred=X[:, ::2])
    return br.PIC().fit(losses, draws=1000).posterior.groups["posterior"]["rho"].reshape(-1, 3)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [(0.5, 0.3, 0.0), (-0.4, 0.0, 0.3)])
def test_known_correlations_are_recovered(rho):
    fits = [correlation_draws(rho, seed) for seed in range(6)]
    sd = np.mean([draws.std(axis=0) for draws in fits], axis=0)
    mean = np.mean([draws.mean(axis=0) for draws in fits], axis=0)
    np.testing.assert_array_less(sd, 0.08)
    np.testing.assert_array_less(abs(mean - rho), 3 * sd / np.sqrt(len(fits)))


@pytest.mark.slow
def test_the_full_model_converges_on_the_papers_data_and_is_wider():
    fit = br.PIC().fit(MTPL)
    assert sampler_warnings(fit) == []
    assert total(fit)["sd"] > total(br.ExactPIC(rho="estimate").fit(MTPL))["sd"]
    assert list(fit.to_arviz().posterior["sd"]["link"][:3]) == [
        "incurred 12m",
        "incurred 24m",
        "paid 24m",
    ]


@settings(max_examples=10)
@given(st.floats(1e-3, 1e6))
def test_units_only_scale_the_answer(factor):
    first, second = (
        total(br.ExactPIC(rho=RHO).fit(scaled(SHAPES["trapezoid"], f), draws=100))
        for f in (1, factor)
    )
    assert second["unpaid"] == pytest.approx(first["unpaid"] * factor, rel=1e-7)
    assert second["sd"] == pytest.approx(first["sd"] * factor, rel=1e-7)


@pytest.mark.parametrize("model", [br.ExactPIC(rho=RHO), br.PIC()], ids=lambda m: m.name)
def test_a_flat_tail_gives_a_result(model):
    short = simulated(8, 5)
    flat = {b: np.hstack([short.cumulative(b), short.incurred[:, [4, 4, 4]]]) for b in short.bases}
    known = simulated(8, 8).known("paid")
    losses = replace(
        short, ages=range(12, 97, 12), **{b: np.where(known, v, np.nan) for b, v in flat.items()}
    )
    fit = model.fit(losses)
    assert rows(fit)["unpaid"][1:3].abs().max() < 5
    assert mentions(fit.warnings, "do not vary") == (model.name == "pic-exact")


@pytest.mark.parametrize(
    ("model", "losses", "message"),
    [
        (br.ExactPIC(rho=(0.34, 0.34, 0.34)), MTPL, "no valid covariance over 22 ages"),
        (br.PIC(rho=(0.9, 0.9, 0)), MTPL, "no valid covariance"),
        (br.ExactPIC(), SHAPES["holes"], "missing or excluded at 2001 at 12 months"),
        (br.PIC(), with_cell(MTPL, "paid", (3, 0), 0), "zero or negative at 3 at 12 months"),
        (br.PIC(), replace(MTPL, incurred=None), "no incurred triangle"),
        (br.ExactPIC(paid_variances=[1, 2]), MTPL, "must be 21 numbers"),
        (br.ExactPIC(), replace(MTPL, paid=MTPL.paid * 0 + 5), "No paid link ratio varies"),
    ],
)
def test_refusals_name_the_cause(model, losses, message):
    with pytest.raises(br.InputError, match=message):
        model.fit(losses)


def test_options_that_would_be_ignored_are_refused():
    with pytest.raises(br.InputError, match="last_paid_variance needs rho"):
        br.PIC(last_paid_variance=1e-6)
