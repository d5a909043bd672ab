import arviz as az
import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy.stats import lognorm
from triangles import mentions, rows, simulated

import bayesreserve as br

COLUMNS = "basis,origin,premium,paid,incurred,ultimate,sd,unpaid,ibnr,q05,q25,q50,q75,q95,q995"
LOSSES = simulated(4, 4)


def test_the_summary_describes_the_draws(combined, ca353):
    assert list(combined.summary().columns[:15]) == COLUMNS.split(",")
    for basis in ("paid", "incurred"):
        table, draws = rows(combined, basis), combined.ultimates(basis)
        draws["total"] = draws.sum(axis=1)
        np.testing.assert_allclose(table["ultimate"], draws.mean())
        np.testing.assert_allclose(table["sd"], draws.std(), atol=1e-9)
        np.testing.assert_allclose(table["q995"], draws.quantile(0.995))
        np.testing.assert_allclose(table["unpaid"], table["ultimate"] - table["paid"])
        np.testing.assert_allclose(table["ibnr"], table["ultimate"] - table["incurred"])
        np.testing.assert_array_equal(table["paid"][:-1], np.fliplr(ca353.paid).diagonal())
        assert table.loc["total", "premium"] == 52_429


def test_the_pattern_sets_fitted_beside_observed(combined, ca353):
    paid = combined.pattern().query("basis == 'paid'")
    assert paid["observed_factor"][0] == ca353.paid[:9, 1].sum() / ca353.paid[:9, 0].sum()
    np.testing.assert_allclose(paid["fitted_factor"], paid["observed_factor"], rtol=0.06)
    assert paid["fitted_developed"].iloc[-1] == 1


def test_anyone_can_make_a_forecast_from_draws():
    draws = np.random.default_rng(0).normal(1000, 10, (500, 4))
    fit = br.Forecast("mine", LOSSES, {"paid": draws})
    assert rows(fit).loc["total", "ultimate"] == pytest.approx(draws.sum(axis=1).mean())
    assert "Model mine" in repr(fit)
    for needs_more in (fit.pattern, fit.future_cells, fit.to_arviz):
        with pytest.raises(br.InputError, match="The mine model"):
            needs_more()


def test_a_point_estimate_leaves_the_error_columns_empty():
    summary = br.Forecast("point", LOSSES, {"paid": np.full((1, 4), 900.0)}).summary()
    assert summary[["sd", "q05", "q995"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("draws", "message"), [(np.ones((9, 3)), "4 origins"), (np.full((9, 4), np.nan), "origin 2001")]
)
def test_bad_draws_are_refused(draws, message):
    with pytest.raises(br.InputError, match=message):
        br.Forecast("mine", LOSSES, {"paid": draws})


def test_a_mean_driven_by_extremes_is_warned_of():
    draws = np.random.default_rng(0).lognormal(7, 3, (2000, 4))
    assert mentions(br.Forecast("wild", LOSSES, {"paid": draws}).warnings, "cannot be relied on")


def test_arviz_gets_every_published_parameter_with_labels(combined):
    data = combined.to_arviz()
    own = [f"{name}_{basis}" for name in ("beta", "a", "sigma") for basis in combined.bases]
    assert set(data.posterior.data_vars) == {"logelr", "alpha", "gamma", "rho", *own}
    table = az.summary(data)
    assert {"alpha[1997]", "sigma_paid[120]"} <= set(table.index)
    assert table["r_hat"].astype(float).max() < 1.02
    assert int(data.sample_stats["diverging"].sum()) == 0
    assert data.posterior_predictive["loss"].shape == data.log_likelihood["loss"].shape


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # corner cells fit themselves
@pytest.mark.filterwarnings("ignore::matplotlib.MatplotlibDeprecationWarning")  # ArviZ's own
def test_arviz_plots_and_cross_validates(combined):
    data = combined.to_arviz()
    az.plot_trace(data, var_names=["gamma", "rho"])
    assert len(plt.gcf().axes) >= 2
    assert az.loo(data).n_data_points == 110


def test_the_pointwise_likelihood_is_the_published_lognormal(combined, ca353):
    data = combined.to_arviz()
    p = {name: values.to_numpy()[1, 7] for name, values in data.posterior.data_vars.items()}
    level = np.log(ca353.premium[:3]) + p["logelr"] + np.append(0, p["alpha"][:2])
    paid = level[2] + p["beta_paid"][1] * (1 - p["gamma"]) ** 2
    above = np.log(ca353.incurred[0, 1]) - level[0] - p["beta_incurred"][1]
    incurred = level[1] + p["beta_incurred"][1] + p["rho"] * above
    for basis, w, mu in [("paid", 2, paid), ("incurred", 1, incurred)]:
        ours = data.log_likelihood["loss"].sel(cell=f"{basis} {1988 + w} 24m")[1, 7]
        cell = lognorm(p[f"sigma_{basis}"][1], scale=np.exp(mu))
        assert float(ours) == pytest.approx(cell.logpdf(ca353.cumulative(basis)[w, 1]))
