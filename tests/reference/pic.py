"""The paid-incurred chain in the paper's own terms."""

import numpy as np
from scipy.stats import norm


def to_log_amounts(J):
    """From (zeta[0], zeta[1], xi[1], ...) to (log I[0], log P[0], ..., log I[J])."""
    unit = np.eye(2 * J + 1)
    zeta, xi = [unit[0], *unit[1::2]], [None, *unit[2::2]]
    rows = []
    for j in range(J + 1):
        rows += [sum(zeta[: j + 1]), sum(zeta) - sum(xi[j + 1 :])]
    return np.array(rows[:-1])


def covariance(sd, rho):
    J, C = len(sd) // 2, np.eye(len(sd))
    for j in range(J + 1):
        for lead in range(3):
            if 1 <= j + lead <= J:
                zeta, xi = max(2 * j - 1, 0), 2 * (j + lead)
                C[zeta, xi] = C[xi, zeta] = rho[lead]
    return C * np.outer(sd, sd)


def origins(losses, V):
    """For each origin: the log amounts that it shows, their design and their covariance."""
    B = to_log_amounts(losses.shape[1] - 1)
    for paid, incurred in zip(losses.paid, losses.incurred):
        x = np.log(np.column_stack([incurred, paid])).ravel()[:-1]
        seen = np.isfinite(x)
        yield x[seen], B[seen], B[seen] @ V @ B[seen].T


def log_likelihood(losses, V, theta):
    return -0.5 * sum(
        np.linalg.slogdet(S)[1] + (x - B @ theta) @ np.linalg.solve(S, x - B @ theta)
        for x, B, S in origins(losses, V)
    )


def log_marginal(losses, V):
    precision = sum(B.T @ np.linalg.solve(S, B) for _, B, S in origins(losses, V))
    theta = np.linalg.solve(
        precision, sum(B.T @ np.linalg.solve(S, x) for x, B, S in origins(losses, V))
    )
    return log_likelihood(losses, V, theta) - 0.5 * np.linalg.slogdet(precision)[1]


def log_posterior(model, losses, data, point):
    """Of the fully Bayesian model, at a point of the program's unconstrained space."""
    J = losses.shape[1] - 1
    first, level, slope, log_omega, z, free = np.split(point, [1, 3, 5, 7, 7 + 2 * J])
    slope, omega, free = 0.1 * slope, np.exp(log_omega), 0.2 * free
    trend = level + np.outer(np.arange(J), slope)
    scale = (data["guess_precision"] + omega**-2) ** -0.5
    log_sd = scale**2 * (data["guess_precision"] * data["guess"] + trend / omega**2)
    log_sd = log_sd + scale * z.reshape(2, J).T
    rho = free / np.hypot(1, np.hypot(free, 0.1).sum())
    sd = np.hypot(np.exp(np.append(first, log_sd)), model.sd_floor)
    terms = [
        norm.logpdf(first, model.first_log_sd_mean, model.log_sd_sd),
        norm.logpdf(level, model.log_sd_mean, model.log_sd_sd),
        norm.logpdf(slope, 0, model.slope_sd),
        norm.logpdf(omega, 0, model.omega_sd) + log_omega,
        norm.logpdf(log_sd, trend, omega) + np.log(scale),
        norm.logpdf(free, 0, model.rho_sd),
        log_marginal(losses, covariance(sd, rho)),
    ]
    return sum(np.sum(term) for term in terms)
