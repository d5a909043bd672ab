"""The fast programs and exact draws, against dense algebra and against the literal programs."""

from dataclasses import replace

import numpy as np
import pytest
from reference import meyers
from reference.density import assert_same_density
from triangles import SHAPES, rows

import bayesreserve as br
from bayesreserve import engines
from bayesreserve.engines.sources import source

PRIORS = {"logelr_mean": -0.4, "logelr_sd": 2, "alpha_sd": 1.5, "beta_sd": 2.5, "a_max": 0.8}
MODELS = [
    br.CSR(),
    br.CCL(),
    br.Combined(),
    br.CSR(gamma_sd=0.02, elr=0.7, elr_sd=0.1, **PRIORS),
    br.Combined(free_last="paid", rho_shape=(3, 2), elr=0.6, elr_sd=0.2, a_min=1e-4, **PRIORS),
]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("model", MODELS, ids=lambda m: m.name)
def test_density_and_gradient(model, shape):
    losses = SHAPES[shape]
    ratios, _, data = model._stan_data(losses)
    centre = np.tile([-4.0] * losses.shape[1] + [0.0], len(ratios.y))
    points = centre + np.random.default_rng(0).normal(size=(3, len(centre)))
    program = engines.load(source(model.name), data)
    assert_same_density(program, lambda x: meyers.log_posterior(model, losses, x), points)


@pytest.mark.parametrize("shape", ["trapezoid", "holes"])
def test_exact_draws_follow_the_conditional_normal(shape):
    """Priors that pin a, gamma and rho leave a normal posterior."""
    losses, a = SHAPES[shape], 0.002
    model = br.Combined(a_min=a, a_max=a * 1.0001, gamma_sd=1e-6, rho_shape=(8e5, 2e5))
    fit = model.fit(losses, draws=20_000)
    steps = np.full(losses.shape[1], a)
    y, mean, V = meyers.joint_normal(model, losses, {"paid": (steps, 0), "incurred": (steps, 0.6)})
    known, future = np.isfinite(y), np.ravel([losses.future(basis) for basis in losses.bases])
    gain = np.linalg.solve(V[known][:, known], V[known][:, future]).T
    expected = mean[future] + gain @ (y - mean)[known]
    covariance = V[future][:, future] - gain @ V[known][:, future]
    premium = losses.premium[np.nonzero(losses.future("paid"))[0]]
    draws = np.hstack([np.log(fit.future_cells(basis) / premium) for basis in losses.bases])
    sd = np.sqrt(np.diag(covariance))
    error = 5 / np.sqrt(len(draws))
    np.testing.assert_allclose((draws.mean(axis=0) - expected) / sd, 0, atol=error)
    np.testing.assert_allclose(
        (np.cov(draws.T) - covariance) / np.outer(sd, sd), 0, atol=1.5 * error
    )


@pytest.mark.parametrize(
    ("model", "outliers"),
    [(br.CSR(), ["1990:2"]), (br.CCL(), ["1990:2", "1991:2", "1989:6"]), (br.Combined(), [])],
    ids=["csr", "ccl", "combined"],
)
def test_fast_and_literal_posteriors_agree(ca353, model, outliers):
    losses = ca353.exclude(outliers)
    fast, literal = model.fit(losses), replace(model, form="literal").fit(losses)
    error = np.hypot(fast.diagnostics.ess_total**-0.5, literal.diagnostics.ess_total**-0.5)
    for basis in fast.bases:
        ours, theirs = rows(fast, basis)[1:], rows(literal, basis)[1:]
        np.testing.assert_array_less(
            abs(ours["ultimate"] - theirs["ultimate"]), 4 * error * ours["sd"]
        )
        # A quartile's standard error is 1.36 times the mean's.
        for name in ("q25", "q75"):
            np.testing.assert_array_less(
                abs(ours[name] - theirs[name]), 4 * 1.36 * error * ours["sd"]
            )
    first, second = fast._posterior.groups["posterior"], literal._posterior.groups["posterior"]
    error = np.hypot(fast.diagnostics.min_ess_bulk**-0.5, literal.diagnostics.min_ess_bulk**-0.5)
    for name, draws in first.items():
        gap = abs(draws.mean(axis=(0, 1)) - second[name].mean(axis=(0, 1)))
        np.testing.assert_array_less(gap, 4 * error * draws.std(axis=(0, 1)), name)
