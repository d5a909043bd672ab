"""The dynamic model as one dense normal distribution, written from docs/models/dynamic.md."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

NAMES = [
    "noise",
    "noise_gap",
    "slope",
    "slope_gap",
    "noise_floor",
    "memory",
    "correlation",
    "drift",
    "cycle",
    "jump",
    "steps",
]


def cell_covariance(B, sigma, phi, kappa, catch_up, slow_start):
    """Run the recursion on unit innovations."""
    z = np.eye(len(sigma))
    e = np.zeros_like(z)
    for j in range(len(sigma)):
        incurred = B == 2 and j % 2 == 1
        e[j] = kappa * z[j - 1] + np.sqrt(1 - kappa**2) * z[j] if incurred else z[j]
        if j >= B:
            e[j] = phi * e[j - B] + np.sqrt(1 - phi**2) * e[j]
            e[j] += catch_up * (1 - phi) * e[j - 1] if B == 2 and not incurred else 0
    errors = sigma[:, None] * e - slow_start * sigma[0] * e[0]
    return errors @ errors.T


def joint_normal(model, losses, p):
    """y, its mean and its covariance, by origin, lag and basis; for yearly data with premium."""
    bases = [model.basis] if model.basis else losses.bases
    (W, D), B = losses.shape, len(bases)
    t, incurred = np.repeat(np.arange(D), B), np.tile([b == "incurred" for b in bases], D)
    raw = np.exp(p["noise"] + p["slope"] * t + incurred * (p["noise_gap"] + p["slope_gap"] * t))
    sigma = (1 / (raw**2 + np.exp(p["noise_floor"]) ** 2 + 1e-7) + 1 / 2**2) ** -0.5
    R = cell_covariance(
        B, sigma, expit(p["memory"]), np.tanh(p["correlation"]), model.catch_up, model.slow_start
    )
    size = np.log(losses.premium) - np.log(losses.premium).mean()
    own, apart = (
        np.diag(np.exp(-model.size_effect * size)),
        abs(np.subtract.outer(range(W), range(W))),
    )
    A = own + np.exp(p["drift"]) ** 2 * model.drift_memory**apart
    U = 10 + model.elasticity**2 * np.outer(size, size) + np.exp(p["jump"]) ** 2 * own
    U += np.exp(p["cycle"]) ** 2 * model.cycle_memory**apart
    level = np.zeros(W)
    if model.elr is not None:
        variance = np.log1p((model.elr_sd / model.elr) ** 2)
        gain = U @ np.linalg.inv(U + variance * np.eye(W))
        level, U = gain @ np.full(W, np.log(model.elr) - variance / 2), U - gain @ U
    d = np.arange(D - 1)
    sd = np.exp(p["steps"]) * np.hypot(np.exp(-model.step_decay * d), 0.01)
    steps = np.outer(sd, sd) * model.step_memory ** abs(np.subtract.outer(d, d))
    beta = np.array([[steps[i:, j:].sum() for j in t] for i in t]) * np.equal.outer(
        incurred, incurred
    )
    if B == 2:
        beta += (0.1**2 + 4 * np.exp(-2 * model.step_decay * (D - 1))) * np.outer(
            ~incurred, ~incurred
        )
    V = np.kron(A, R) + np.kron(U, np.ones_like(R)) + np.kron(np.ones_like(A), beta)
    y = np.stack([np.log(losses.cumulative(b) / losses.premium[:, None]) for b in bases], axis=2)
    return y.ravel(), np.repeat(level, D * B), V


def parameters_at(model, losses, free):
    """Each pair of sds keeps its ratio, and the first coordinate becomes their total."""
    p = {
        name: getattr(model, name)[0] + getattr(model, name)[1] * z for name, z in zip(NAMES, free)
    }
    data = model.stan_data(losses)[1]
    if data["straighten"][0]:
        excess = np.log(np.hypot(np.exp(p["cycle"]), np.exp(p["jump"] + 0.5))) - p["cycle"]
        p |= {"cycle": p["cycle"] - excess, "jump": p["jump"] - excess}
    if data["straighten"][1]:
        age, share = data["old_age"], data["incurred"].mean()
        old = p["noise"] + p["slope"] * age + share * (p["noise_gap"] + p["slope_gap"] * age)
        excess = np.log(np.hypot(np.exp(old), np.exp(p["noise_floor"]))) - old
        p |= {"slope": p["slope"] - excess / age, "noise_floor": p["noise_floor"] - excess}
    return p


def log_posterior(model, losses, free):
    p = parameters_at(model, losses, free)
    y, mean, V = joint_normal(model, losses, p)
    known = np.isfinite(y)
    L = np.linalg.cholesky(V[known][:, known])
    z = np.linalg.solve(L, (y - mean)[known])
    prior = sum(norm.logpdf(value, *getattr(model, name)) for name, value in p.items())
    return norm.logpdf(z).sum() - np.log(np.diag(L)).sum() + prior
