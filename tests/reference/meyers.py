"""Meyers' models as one multivariate normal over all the cells."""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import beta, multivariate_normal, norm

from reference.density import bounded


def joint_normal(model, losses, parameters):
    """Log loss ratios of every cell of every basis, with their mean and covariance."""
    W, D = losses.shape
    w, d = np.indices((W, D)).reshape(2, -1)
    level_mean = np.full(W, model.logelr_mean)
    level_cov = model.logelr_sd**2 + np.diag([0] + [model.alpha_sd**2] * (W - 1))
    if model.elr is not None:
        variance = np.log(1 + (model.elr_sd / model.elr) ** 2)
        gain = level_cov @ np.linalg.inv(level_cov + variance * np.eye(W))
        level_mean = level_mean + gain @ (np.log(model.elr) - variance / 2 - level_mean)
        level_cov = level_cov - gain @ level_cov
    y, own = [], []
    for basis, (a, trend) in parameters.items():
        y.append(np.log(losses.cumulative(basis) / losses.premium[:, None]).ravel())
        sigma2 = np.array([a[lag:].sum() for lag in range(D)])
        gamma, rho = (trend, 0) if basis == "paid" else (0, trend)
        free = D if getattr(model, "free_last", None) == basis else D - 1
        X = (d[:, None] == np.arange(free)) * ((1 - gamma) ** w)[:, None]
        moving = np.eye(W) + rho * np.eye(W, k=-1)
        own.append(model.beta_sd**2 * X @ X.T + np.kron(moving @ moving.T, np.diag(sigma2)))
    origin = np.tile(w, len(y))
    return np.concatenate(y), level_mean[origin], level_cov[origin][:, origin] + block_diag(*own)


def future_normal(model, losses, parameters):
    """The mean and covariance of the future log loss ratios, and the known ones' log density."""
    y, mean, V = joint_normal(model, losses, parameters)
    known, future = np.isfinite(y), np.ravel([losses.future(basis) for basis in parameters])
    gain = np.linalg.solve(V[known][:, known], V[known][:, future]).T
    return (
        mean[future] + gain @ (y - mean)[known],
        V[future][:, future] - gain @ V[known][:, future],
        multivariate_normal.logpdf(y[known], mean[known], V[known][:, known]),
    )


def log_posterior(model, losses, point):
    """At a point of the fast program's unconstrained space."""
    D, parameters, total = losses.shape[1], {}, 0.0
    bases = {"csr": ["paid"], "ccl": ["incurred"], "combined": ["paid", "incurred"]}[model.name]
    for basis, free in zip(bases, point.reshape(len(bases), D + 1)):
        a, jacobian = bounded(free[:D], model.a_min, model.a_max)
        if basis == "paid":
            trend, prior = free[D] * model.gamma_sd, norm.logpdf(free[D])
        else:
            trend, prior = bounded(free[D], -1, 1)
            prior += beta.logpdf((trend + 1) / 2, *model.rho_shape)
        parameters[basis] = a, trend
        total += jacobian + prior
    return total + future_normal(model, losses, parameters)[2]
