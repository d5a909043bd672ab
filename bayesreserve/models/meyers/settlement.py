"""A gamma of its own for each of CSR's predictive draws.

gamma explains much of the total's variance, so draws that share one tell little more than one
draw does. A Metropolis-Hastings step from the NUTS draw keeps the posterior, and is far cheaper
than more NUTS. Its proposal is a normal with the mean and sd of all the NUTS draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.models.common.gaussian import solve_lower, solve_transposed
from bayesreserve.models.common.sampling import Sample
from bayesreserve.models.meyers.integration import Given, Layout, Linear, level_prior


@dataclass(frozen=True)
class Conditional:
    """``csr_form`` and ``integrate_levels`` of the Stan program, with a row for each gamma.

    The levels have precision L L' and mean L'^-1 z. ``log_density`` is that of gamma given sigma.
    Equations (9), (10) and (19) of docs/derivation.md.
    """

    speedup: Array
    beta_variance: Array
    L: Array
    z: Array
    log_density: Array

    @classmethod
    def of(
        cls, layout: Layout, gamma: Array, precision: Array, data: Mapping[str, Any]
    ) -> "Conditional":
        (W, D), used, y = layout.y.shape, layout.known * 1.0, np.nan_to_num(layout.y)
        x = np.vander(1 - gamma, W, increasing=True)
        prior_variance = data["beta_sd"] ** 2 * (np.arange(D) < layout.free)
        narrowing = 1 + prior_variance * precision * (x**2 @ used)
        shrink, xy = prior_variance * precision**2 / narrowing, x @ y
        prior_Q, prior_b = level_prior(data)
        Q = (-shrink @ (used[:, None] * used).reshape(-1, D).T).reshape(-1, W, W)
        Q *= np.einsum("mi,mj->mij", x, x)
        Q += prior_Q
        np.einsum("mii->mi", Q)[:] += precision @ used.T  # a view of the diagonals
        b = prior_b + precision @ y.T - x * ((shrink * xy) @ used.T)
        L = np.linalg.cholesky(Q)
        z = solve_lower(L, b[..., None])
        # Twice the log density, without the terms that are free of gamma.
        twice = (shrink * xy**2 - np.log(narrowing)).sum(axis=1) - (gamma / data["gamma_sd"]) ** 2
        twice += (z[..., 0] ** 2 - 2 * np.log(np.einsum("mii->mi", L))).sum(axis=1)
        return cls(x, prior_variance / narrowing, L, z, np.where(gamma < 1, twice / 2, -np.inf))


def draw_linear(
    given: Given, sample: Sample, batch: slice, data: Mapping[str, Any], rng: np.random.Generator
) -> Linear:
    """The first of each NUTS draw's repeats keeps its gamma.

    The others propose one, by Equation (20) of docs/derivation.md. The levels and betas
    then follow from Equations (4) and (11).
    """
    layout, n, k = given.layout, len(given.sigma), sample.repeats
    centre, spread = sample["gamma"].mean(), sample["gamma"].std() or data["gamma_sd"]
    gamma = np.column_stack([sample["gamma"][batch], rng.normal(centre, spread, (n, k - 1))])
    precision = np.repeat(given.sigma**-2, k, axis=0)
    found = Conditional.of(layout, gamma.ravel(), precision, data)
    log_weight = found.log_density.reshape(n, k) + ((gamma - centre) / spread) ** 2 / 2
    # Minus an exponential is the log of a uniform.
    accepted = -rng.standard_exponential((n, k)) < log_weight - log_weight[:, :1]
    # A rejected proposal falls back on the row of its NUTS draw.
    chosen = (k * np.arange(n)[:, None] + np.arange(k) * accepted).ravel()

    x, variance, z = found.speedup[chosen], found.beta_variance[chosen], found.z[chosen]
    level = solve_transposed(found.L[chosen], z + rng.standard_normal(z.shape))[..., 0]
    beta = variance * precision * (x @ np.nan_to_num(layout.y) - (x * level) @ layout.known)
    beta += np.sqrt(variance) * rng.standard_normal(beta.shape)
    level, beta, x = (np.ascontiguousarray(a.reshape(n, k, -1).mT) for a in (level, beta, x))
    return Linear(level, beta, x, np.zeros((n, 0, k)))
