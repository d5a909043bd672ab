from dataclasses import replace

import numpy as np
import pytest
from reference import dynamic
from reference.density import assert_same_density
from triangles import SHAPES, mentions, rows, scaled, simulated, total, with_cell

import bayesreserve as br
from bayesreserve import engines
from bayesreserve.engines.sources import source

UNEQUAL = with_cell(with_cell(simulated(6, 6), "paid", (3, 2), np.nan), "incurred", (0, 0), np.nan)
CASES = SHAPES | {"unequal": UNEQUAL}
MODELS = {
    "both": br.Dynamic(),
    "paid": br.Dynamic(basis="paid", elr=0.7, elr_sd=0.1),
    "incurred": br.Dynamic(basis="incurred"),
    "other priors": br.Dynamic(elr=0.6, elr_sd=0.2, catch_up=0.9, slow_start=0, drift=(-1, 0.5)),
}
PINNED = {name: (getattr(br.Dynamic(), name)[0], 1e-7) for name in dynamic.NAMES}


@pytest.mark.parametrize("shape", CASES)
@pytest.mark.parametrize("name", MODELS)
def test_density_and_gradient(name, shape):
    model, losses = MODELS[name], CASES[shape]
    program = engines.load(source("dynamic"), model.stan_data(losses)[1])
    points = np.random.default_rng(0).normal(size=(3, len(dynamic.NAMES))) / 2
    assert_same_density(program, lambda x: dynamic.log_posterior(model, losses, x), points)


def conditional(model, losses):
    y, mean, V = dynamic.joint_normal(model, losses, {name: m for name, (m, _) in PINNED.items()})
    return y, mean, V, np.isfinite(y)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "factor"), [("trapezoid", 1), ("holes", 1.5), ("unequal", 1)])
def test_future_cells_follow_the_conditional_normal(shape, factor):
    losses = CASES[shape]
    model = br.Dynamic(volatility=(factor, factor), inflation=0, elr=0.7, elr_sd=0.2, **PINNED)
    fit = model.fit(losses, draws=20_000)
    y, mean, V, known = conditional(model, losses)
    index = np.arange(len(y)).reshape(*losses.shape, 2)
    future = np.hstack([index[..., b][losses.future(name)] for b, name in enumerate(losses.bases)])
    gain = np.linalg.solve(V[known][:, known], V[known][:, future]).T
    covariance = factor**2 * (V[future][:, future] - gain @ V[known][:, future])
    draws = np.hstack([fit.future_cells(basis) for basis in losses.bases])
    draws = np.log(draws / losses.premium[future // index[0].size])
    sd, error = np.sqrt(np.diag(covariance)), 5 / np.sqrt(len(draws))
    expected = mean[future] + gain @ (y - mean)[known]
    np.testing.assert_allclose((draws.mean(axis=0) - expected) / sd, 0, atol=error)
    np.testing.assert_allclose(
        (np.cov(draws.T) - covariance) / np.outer(sd, sd), 0, atol=1.5 * error
    )


def test_the_log_likelihood_gives_exact_leave_one_out_densities():
    losses, model = simulated(6, 6), br.Dynamic(basis="paid", **PINNED)
    y, mean, V, known = conditional(model, losses)
    precision = np.linalg.inv(V[known][:, known])
    z2 = (precision @ (y - mean)[known]) ** 2 / np.diag(precision)
    exact = (np.log(np.diag(precision) / 2 / np.pi) - z2) / 2 - np.log(losses.paid.ravel()[known])
    pointwise = model.fit(losses).posterior.groups["log_likelihood"]["loss"]
    inner = np.argwhere(np.isfinite(losses.paid))[:, 0] < 4  # the newest cells have heavy weights
    found = -np.log(np.exp(-pointwise).mean(axis=(0, 1)))
    assert np.median(abs(found - exact)[inner]) < 0.05


def test_inflation_adds_its_own_variance_and_leaves_the_mean():
    """Next year's payments are multiplied by a lognormal of mean 1."""
    calm, wild = (
        br.Dynamic(inflation=sd, **PINNED)
        .fit(simulated(5, 5), draws=20_000)
        .cash_flow_draws()
        .iloc[:, 0]
        for sd in (0, 0.3)
    )
    assert wild.mean() == pytest.approx(calm.mean(), abs=4 * wild.std() / 100)
    assert (wild**2).mean() == pytest.approx((calm**2).mean() * np.exp(0.09), rel=0.03)


@pytest.mark.slow
def test_a_tight_loss_ratio_moves_the_newest_origin(ca353):
    newest = rows(br.Dynamic(elr={1997: 1.1}, elr_sd=0.01).fit(ca353)).loc["1997"]
    assert newest["loss_ratio"] == pytest.approx(1.1, rel=0.15)
    assert newest["ultimate"] > 1.2 * rows(br.Dynamic().fit(ca353)).loc["1997", "ultimate"]


@pytest.mark.parametrize("premium", [True, False])
def test_units_do_not_matter(premium):
    losses = simulated(5, 5) if premium else replace(simulated(5, 5), premium=None)
    small, large = (br.Dynamic().fit(x, draws=1000) for x in (losses, scaled(losses, 1000)))
    np.testing.assert_allclose(large.ultimates(), 1000 * small.ultimates(), rtol=1e-6)


def test_an_origin_with_nothing_reported_borrows_its_level():
    losses = with_cell(with_cell(simulated(6, 6), "paid", (5, 0), 0), "incurred", (5, 0), 0)
    fit = br.Dynamic().fit(losses)
    assert 0.6 < rows(fit).loc["2006", "loss_ratio"] < 0.85
    assert mentions(fit.warnings, "2006 at 12 months")


@pytest.mark.slow
def test_a_long_tail_is_not_shrunk_away():
    """Twenty-two years, against the closed-form paid-incurred chain."""
    losses = br.datasets.example("mtpl")
    fit, chain = br.Dynamic().fit(losses, draws=2000), br.ExactPIC().fit(losses, draws=100)
    assert total(fit)["unpaid_q05"] < total(chain)["unpaid"] < total(fit)["unpaid_q95"]


@pytest.mark.parametrize(
    "options", [{"noise": (0, 0)}, {"drift_memory": 1}, {"inflation": -1}, {"volatility": (2, 1)}]
)
def test_bad_options_are_named(options):
    with pytest.raises(br.InputError, match=next(iter(options))):
        br.Dynamic(**options)


def test_a_skipped_origin_keeps_its_place_in_time():
    whole = simulated(6, 6)
    gap = np.arange(6)[:, None] == 2
    losses = replace(whole, **{b: np.where(gap, np.nan, whole.cumulative(b)) for b in whole.bases})
    model = br.Dynamic(size_effect=0, elasticity=0)
    skipped = replace(losses, premium=np.where(gap[:, 0], np.nan, whole.premium))
    program = engines.load(source("dynamic"), model.stan_data(skipped)[1])
    points = np.random.default_rng(0).normal(size=(3, len(dynamic.NAMES))) / 2
    assert_same_density(program, lambda x: dynamic.log_posterior(model, losses, x), points)


def test_a_triangle_that_never_moves_is_fitted():
    losses = br.datasets.schedule_p("OL", 38997)
    assert (
        abs(total(br.Dynamic().fit(losses, draws=1000))["unpaid"])
        < 0.01 * losses.latest("paid").sum()
    )


def test_straightening_the_ridges_keeps_volumes():
    """So it needs no Jacobian term, and the posterior is as it was."""
    model, losses = br.Dynamic(), simulated()
    assert model.stan_data(losses)[1]["straighten"].all()

    def at(free):
        return np.array(list(dynamic.parameters_at(model, losses, free).values()))

    for point in np.random.default_rng(0).normal(0, 2, (3, len(dynamic.NAMES))):
        jacobian = [(at(point + h) - at(point - h)) / 2e-5 for h in 1e-5 * np.eye(len(point))]
        sds = [getattr(model, name)[1] for name in dynamic.NAMES]
        assert np.linalg.det(jacobian) == pytest.approx(np.prod(sds), rel=1e-6)
