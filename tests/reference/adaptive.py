"""The adaptive model's log posterior for yearly data, step by step as its page gives it."""

import numpy as np
from scipy.special import expit
from scipy.stats import logistic

from bayesreserve.models.adaptive.priors import labels_for


def autoregression(normals, sd, memory):
    values = list(normals[:1])
    for z in normals[1:]:
        values.append(memory * values[-1] + np.sqrt(1 - memory**2) * z)
    return sd * np.array(values)


def log_posterior(losses, bases, prior, normals):
    """``normals`` are the prior's standard normals, in the order of the Stan program."""
    W, K, both = len(losses.origins), len(prior.mean), len(bases) == 2
    amounts = [
        np.pad(losses.cumulative(b), ((0, 0), (1, 0))) / losses.premium.mean() for b in bases
    ]
    steps = np.argwhere(np.isfinite(sum(amounts)[:, :-1] + sum(amounts)[:, 1:]))
    first = steps.sum(axis=1).min()
    T = W - first
    own, *rest = np.split(normals, np.cumsum([K, W, W, T, T * both, T * both]))
    theta = dict(zip(labels_for(bases), prior.mean + np.linalg.cholesky(prior.covariance) @ own))
    cycle, origin_drift = autoregression(rest[0], 0.165, 0.87), autoregression(rest[1], 0.037, 0.9)
    drift = autoregression(rest[2], 0.086, 0.9)
    haste = autoregression(rest[3], 0.064, 0.91) if both else np.zeros(T)
    adequacy = autoregression(rest[4], 0.06, 0.9) if both else np.zeros(T)
    size = np.log(losses.premium) - np.log(losses.premium).mean()
    level = theta["level", 0] + cycle + 0.28 * rest[5][0] * size

    def curve(name, age):
        points = {a: value for (n, a), value in theta.items() if n == name}
        points = ({0: 0} if name in ("revaluation", "unreported") else {}) | points
        return np.interp(age, list(points), list(points.values()))

    total = -normals @ normals / 2
    for w, d in steps:
        t, paid, incurred = w + d - first, amounts[0][w], amounts[-1][w]
        was_open = {
            ("paid",): 0,
            ("incurred",): incurred[d] * np.exp(-d / 3),
            ("paid", "incurred"): incurred[d] - paid[d],
        }[bases]
        was_open = max(was_open, 0)
        earlier = max((k for k in range(d) if np.isfinite(paid[k] + incurred[k])), default=0)
        recent = max(paid[d] - paid[earlier], 0) / max(d - earlier, 1)
        payment = paid[d + 1] - paid[d]
        amount = payment + (max(incurred[d + 1] - paid[d + 1], 0) if both else was_open)

        shift = (d > 0) * (drift[t] + origin_drift[w]) + 0.55 * adequacy[t]
        new = np.exp(level[w] + curve("unreported", d)) * losses.premium[w] / losses.premium.mean()
        new = (new + np.exp(curve("momentum", d)) * recent) * np.exp(shift)
        mean = new + np.exp(curve("revaluation", d) + shift - adequacy[max(t - 1, 0)]) * was_open
        claim = np.exp(curve("claim_size", d))
        cv = np.sqrt(claim * (mean + 3 * new) + (np.exp(curve("scatter", d)) * mean) ** 2) / mean
        still = expit(curve("stillness", d) - 0.85 * np.log(mean / claim))
        chance = _chance(amount, mean, cv, expit(curve("recovery", d)))
        unmoved = abs(amount - was_open) < 1e-10
        moved = chance if not unmoved or abs(amount) < 1e-10 else 0
        total += np.log(unmoved * still + (1 - still) * moved + 1e-100)
        if both and amount > 1e-10:
            surprise = (amount**0.75 - mean**0.75) / (amount**0.75 + mean**0.75)
            centre = curve("speed", d) + haste[t] - 0.25 * adequacy[t] - 0.2 * surprise
            variance = np.exp(curve("lumpiness", d)) * claim / amount
            scale = np.sqrt(variance + np.exp(2 * curve("speed_scatter", d)))
            total += _split(payment / amount, centre, scale)
    return total


def _chance(amount, mean, cv, recovery):
    """The density of a powered amount that moved, or the chance that it stopped at zero."""
    centre, erratic = mean**0.75, cv / (1 + cv)
    scale, shock = 0.75 * centre * cv, expit(-4 + 3.3 * erratic)
    parts = [
        (1 - shock, centre, scale),
        (shock, centre + 3.2 * scale * (0.9 - 1.45 * erratic), 3.2 * scale),
    ]
    if abs(amount) < 1e-10:
        return (1 - recovery) * sum(p * logistic.cdf(0, m, s) for p, m, s in parts)
    value = np.sign(amount) * abs(amount) ** 0.75
    return (recovery if amount < 0 else 1) * sum(p * logistic.pdf(value, m, s) for p, m, s in parts)


def _split(share, centre, scale):
    if share <= 0:
        return logistic.logcdf(0, centre, scale)
    if share >= 1:
        return logistic.logsf(np.pi / 2, centre, scale)
    return logistic.logpdf(np.arcsin(np.sqrt(share)), centre, scale)
