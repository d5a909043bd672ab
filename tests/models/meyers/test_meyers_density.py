"""The fast programs and exact draws, against dense algebra and against the literal programs."""

from dataclasses import replace

import numpy as np
import pytest
from reference import meyers
from reference.density import assert_same_density
from scipy.special import softmax
from triangles import SHAPES, rows

import bayesreserve as br
from bayesreserve import engines
from bayesreserve.engines.protocol import Chains
from bayesreserve.engines.sources import source
from bayesreserve.models.common.sampling import Sample
from bayesreserve.models.meyers import drawing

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
    ratios, _, data = model.stan_data(losses)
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
    parameters = {"paid": (steps, 0), "incurred": (steps, 0.6)}
    expected, covariance, _ = meyers.future_normal(model, losses, parameters)
    premium = losses.premium[np.nonzero(losses.future("paid"))[0]]
    draws = np.hstack([np.log(fit.future_cells(basis) / premium) for basis in losses.bases])
    assert_moments(draws, expected, covariance)


def assert_moments(draws, mean, covariance):
    sd, error = np.sqrt(np.diag(covariance)), 5 / np.sqrt(len(draws))
    np.testing.assert_allclose((draws.mean(axis=0) - mean) / sd, 0, atol=error)
    np.testing.assert_allclose(
        (np.cov(draws.T) - covariance) / np.outer(sd, sd), 0, atol=1.5 * error
    )


def test_fresh_gammas_keep_the_posterior():
    """Exact draws of gamma, by quadrature, stand in for NUTS at a small and at a large sigma.

    The one proposal then suits neither, so the step's acceptance rule has work to do.
    """
    model, losses = br.CSR(elr=0.7, elr_sd=0.2), SHAPES["holes"]
    rng, grid, n = np.random.default_rng(0), np.linspace(-0.25, 0.25, 401), 10_000
    gammas, mixtures, steps = [], [], np.repeat([[2e-4], [2e-2]], losses.shape[1], axis=1)
    for a in steps:
        normals = [meyers.future_normal(model, losses, {"paid": (a, gamma)}) for gamma in grid]
        means, covariances, log_density = map(np.array, zip(*normals))
        p = softmax(log_density - (grid / model.gamma_sd) ** 2 / 2)
        gammas.append(rng.choice(grid, n, p=p))
        between = np.cov(means.T, aweights=p, bias=True)
        mixtures.append((p @ means, np.tensordot(p, covariances, 1) + between))
    values = {
        "gamma": np.reshape(gammas, (4, -1)),
        "a_paid": steps.repeat(n, 0).reshape(4, n // 2, -1),
    }
    sample = Sample(Chains(values, {"lp": values["gamma"]}, None), 1, n, draws=4 * n)
    projections, _ = drawing.predict(*model.stan_data(losses), sample, rng)
    premium = losses.premium[np.nonzero(losses.future("paid"))[0]]
    moved = np.log(projections["paid"].cells[1::2] / premium)
    for draws, moments in zip(np.split(moved, 2), mixtures):
        assert_moments(draws, *moments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "outliers"),
    [
        (br.CSR(), ["1990:2"]),
        # With holes and the default floor on the variances, the literal program diverges, and
        # takes minutes at the small steps that cure it.
        (br.CCL(a_min=3e-4), ["1990:2", "1991:2", "1989:6"]),
        (br.Combined(), []),
    ],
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
    first, second = fast.posterior.groups["posterior"], literal.posterior.groups["posterior"]
    error = np.hypot(fast.diagnostics.min_ess_bulk**-0.5, literal.diagnostics.min_ess_bulk**-0.5)
    for name, draws in first.items():
        gap = abs(draws.mean(axis=(0, 1)) - second[name].mean(axis=(0, 1)))
        np.testing.assert_array_less(gap, 4 * error * draws.std(axis=(0, 1)), name)
