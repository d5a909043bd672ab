"""Exact draws for Meyers' models, given NUTS draws of a, gamma and rho.

Both triangles are one model here: y[w, d] = level[w] + beta[d] speedup[w] + eps[w, d]
+ rho eps[w - 1, d], with rho = 0 for paid and speedup = 1 for incurred. The algebra is that of
stan/functions/meyers.stan.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.models.gaussian import batches, draw_from_precision
from bayesreserve.models.log_scale import LogRatios
from bayesreserve.models.sampling import Sample
from bayesreserve.results.posterior import Posterior
from bayesreserve.results.projection import Projection


@dataclass(frozen=True)
class Layout:
    """One triangle's cells. Its first ``free`` betas are parameters, and the rest are 0."""

    basis: str
    y: Array
    free: int

    @cached_property
    def known(self) -> Array:
        return np.isfinite(self.y)

    @cached_property
    def gaps(self) -> Array:
        """Unknown cells whose residual enters the mean of a known cell below."""
        mask = np.zeros_like(self.known)
        if self.basis == "incurred":
            mask[:-1] = ~self.known[:-1] & self.known[1:]
        return mask

    def stan_data(self) -> dict[str, Any]:
        data = {
            f"y_{self.basis}": np.nan_to_num(self.y),
            f"used_{self.basis}": (self.known | self.gaps).astype(float),
            f"free_{self.basis}": self.free,
        }
        if self.basis == "incurred":
            w, d = np.nonzero(self.gaps)
            data |= {"G": len(w), "gap_origin": w + 1, "gap_lag": d + 1}
        return data


@dataclass(frozen=True)
class _Given:
    """One triangle with a batch of n NUTS draws: sigma (n, D), speedup (n, W) and rho (n,)."""

    layout: Layout
    sigma: Array
    speedup: Array
    rho: Array

    @classmethod
    def of(cls, layout: Layout, sample: Sample, batch: slice) -> "_Given":
        a = sample[f"a_{layout.basis}"][batch]
        zero = np.zeros(len(a))
        paid = layout.basis == "paid"
        gamma, rho = (sample["gamma"][batch], zero) if paid else (zero, sample["rho"][batch])
        speedup = (1 - gamma[:, None]) ** np.arange(len(layout.y))
        return cls(layout, np.sqrt(np.cumsum(a[:, ::-1], axis=1)[:, ::-1]), speedup, rho)

    @cached_property
    def A(self) -> Array:
        """The whitening matrices (I + rho S)^-1."""
        W = len(self.layout.y)
        powers = np.vander(-self.rho, W, increasing=True)
        return np.tril(powers[:, np.abs(np.subtract.outer(np.arange(W), np.arange(W)))])


@dataclass(frozen=True)
class _Linear:
    """Draws for one triangle: k for each of n NUTS draws, on axes (n, items, k)."""

    level: Array
    beta: Array
    gap_eps: Array


def _draw_linear(
    triangles: Sequence[_Given], data: Mapping[str, Any], k: int, rng: np.random.Generator
) -> list[_Linear]:
    """Draw the levels, and each triangle's betas and gaps, from their joint normal posterior."""
    n, W = triangles[0].speedup.shape
    sizes = [given.layout.free + int(given.layout.gaps.sum()) for given in triangles]
    edges = W + np.cumsum([0, *sizes])
    blocks = [slice(first, last) for first, last in pairwise(edges)]
    Q, b = np.zeros((n, edges[-1], edges[-1])), np.zeros((n, edges[-1]))
    Q[:, :W, :W], b[:, :W] = _level_prior(data)
    for given, block in zip(triangles, blocks):
        layout, A = given.layout, given.A
        gap_w, gap_d = np.nonzero(layout.gaps)
        lag = np.append(np.arange(layout.free), gap_d)
        x = np.repeat(A @ given.speedup[..., None], layout.free, axis=2)
        x = np.concatenate([x, -A[:, :, gap_w]], axis=2)
        weight = (layout.known | layout.gaps) / given.sigma[:, None] ** 2
        y, weighted_x = A @ np.nan_to_num(layout.y), weight[:, :, lag] * x
        prior = np.diag((np.arange(len(lag)) < layout.free) / data["beta_sd"] ** 2)
        Q[:, :W, :W] += A.mT @ (weight.sum(axis=2, keepdims=True) * A)
        Q[:, block, :W] = weighted_x.mT @ A  # Cholesky reads the lower triangle only
        Q[:, block, block] = (x.mT @ weighted_x) * np.equal.outer(lag, lag) + prior
        b[:, :W] += (A.mT @ (weight * y).sum(axis=2, keepdims=True))[..., 0]
        b[:, block] = (weighted_x * y[:, :, lag]).sum(axis=1)
    theta = draw_from_precision(Q, b, rng.standard_normal((n, edges[-1], k)))
    return [_split(given, theta[:, :W], theta[:, block]) for given, block in zip(triangles, blocks)]


def _level_prior(data: Mapping[str, Any]) -> tuple[Array, Array]:
    to_alpha = np.eye(data["W"])
    to_alpha[1:, 0] = -1  # from levels to logelr and alpha[2:]
    precision = np.append(data["logelr_sd"], np.full(data["W"] - 1, data["alpha_sd"])) ** -2.0
    b = data["elr_precision"] * data["elr_log_mean"]
    b[0] += data["logelr_mean"] * precision[0]
    return to_alpha.T @ (precision[:, None] * to_alpha) + np.diag(data["elr_precision"]), b


def _split(given: _Given, level: Array, theta: Array) -> _Linear:
    """Separate beta from the gaps' values, and turn those into the gaps' residuals."""
    layout = given.layout
    beta, gap_y = _with_zeros(theta[:, : layout.free], layout), theta[:, layout.free :]
    gap_w, gap_d = np.nonzero(layout.gaps)
    rows = given.A[:, gap_w]
    gap_eps = (
        (rows * np.nan_to_num(layout.y).T[gap_d]).sum(axis=2, keepdims=True)
        + (rows[:, :, gap_w] * np.equal.outer(gap_d, gap_d)) @ gap_y
        - rows @ level
        - rows.sum(axis=2, keepdims=True) * beta[:, gap_d]
    )
    return _Linear(level, beta, gap_eps)


def _sampled_linear(given: _Given, sample: Sample, batch: slice) -> _Linear:
    """The same quantities from a literal program, which samples them itself."""
    layout = given.layout
    level = sample["logelr"][batch, None] + np.pad(sample["alpha"][batch], ((0, 0), (1, 0)))
    gap_eps = given.sigma[:, np.nonzero(layout.gaps)[1]]
    if layout.gaps.any():
        gap_eps = gap_eps * sample["gap_z"][batch]
    beta = _with_zeros(sample[f"beta_{layout.basis}"][batch, :, None], layout)
    return _Linear(level[..., None], beta, gap_eps[..., None])


def _with_zeros(beta: Array, layout: Layout) -> Array:
    return np.pad(beta, ((0, 0), (0, layout.y.shape[1] - layout.free), (0, 0)))


def _simulate(
    given: _Given, linear: _Linear, future: Array, k: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Go down the origins, each residual entering the next one's mean.

    Returns k draws of the future cells per NUTS draw, and the first draw's means and parameters.
    """
    layout, (n, D) = given.layout, given.sigma.shape
    eps, mu = np.zeros((n, D, k)), np.empty((n, *layout.y.shape))
    cells = []
    for w, y in enumerate(layout.y):
        mean = linear.level[:, w, None] + linear.beta * given.speedup[:, w, None, None]
        mean = mean + given.rho[:, None, None] * eps
        eps = y[:, None] - mean
        fresh = ~layout.known[w] & ~layout.gaps[w]
        eps[:, fresh] = given.sigma[:, fresh, None] * rng.standard_normal((n, fresh.sum(), k))
        eps[:, layout.gaps[w]] = linear.gap_eps[:, np.nonzero(layout.gaps)[0] == w]
        cells.append(mean[:, future[w]] + eps[:, future[w]])
        mu[:, w] = mean[..., 0]
    trend = linear.level[:, :, None, 0] + linear.beta[:, None, :, 0] * given.speedup[..., None]
    return {
        "future": np.concatenate(cells, axis=1).mT.reshape(n * k, -1),
        "mu": mu[:, layout.known],
        "sigma": given.sigma,
        "level": linear.level[..., 0],
        "beta": linear.beta[..., 0],
        "trend_sum": trend.sum(axis=0, keepdims=True),
    }


def predict(
    ratios: LogRatios,
    layouts: Sequence[Layout],
    data: Mapping[str, Any],
    sample: Sample,
    rng: np.random.Generator,
) -> tuple[dict[str, Projection], Posterior]:
    """Complete a fit of a fast or a literal program."""
    (W, D), k = ratios.losses.shape, sample.repeats
    parts: dict[str, list[dict[str, Array]]] = {layout.basis: [] for layout in layouts}
    size = W + sum(layout.free + int(layout.gaps.sum()) for layout in layouts)
    for batch in batches(sample.size, size**2 + W * D * k):
        triangles = [_Given.of(layout, sample, batch) for layout in layouts]
        if "logelr" in sample.chains.parameters:
            linears = [_sampled_linear(given, sample, batch) for given in triangles]
        else:
            linears = _draw_linear(triangles, data, k, rng)
        for given, linear in zip(triangles, linears):
            future = ratios.losses.future(given.layout.basis)
            parts[given.layout.basis].append(_simulate(given, linear, future, k, rng))
    draws = {
        basis: {name: np.concatenate([part[name] for part in runs]) for name in runs[0]}
        for basis, runs in parts.items()
    }
    projections = {x.basis: _projection(ratios, x, draws[x.basis], sample) for x in layouts}
    return projections, _posterior(ratios, layouts, draws, sample, rng)


def _projection(
    ratios: LogRatios, layout: Layout, draws: Mapping[str, Array], sample: Sample
) -> Projection:
    residuals = np.full(layout.y.shape, np.nan)
    sigma = draws["sigma"][:, np.nonzero(layout.known)[1]]
    residuals[layout.known] = ((layout.y[layout.known] - draws["mu"]) / sigma).mean(axis=0)
    # The median pattern: a lognormal's mean would swell the noisy early lags.
    fitted = np.exp(draws["trend_sum"].sum(axis=0) / sample.size)
    fitted[:, ~layout.known.any(axis=0)] = np.nan  # only the prior speaks of such a lag
    future = draws["future"][sample.kept]
    np.exp(np.minimum(future, 200, out=future), out=future)  # the cap keeps squares finite
    future *= ratios.scale[np.nonzero(ratios.losses.future(layout.basis))[0]]
    return ratios.projection(layout.basis, future, fitted, residuals, coherent=False)


def _posterior(
    ratios: LogRatios,
    layouts: Sequence[Layout],
    draws: Mapping[str, Mapping[str, Array]],
    sample: Sample,
    rng: np.random.Generator,
) -> Posterior:
    """The published model's parameters. Those fixed at 0 are left out: they have no R-hat."""
    losses = ratios.losses
    level = draws[layouts[0].basis]["level"]
    variables = {"logelr": level[:, 0], "alpha": level[:, 1:] - level[:, :1]}
    dims = {"alpha": ["origin"]}
    coords = {"origin": losses.origins[1:], "age": losses.ages, "early_age": losses.ages[:-1]}
    mu, sigma = [], []
    for layout in layouts:
        own, suffix = draws[layout.basis], f"_{layout.basis}" * (len(layouts) > 1)
        trend = "gamma" if layout.basis == "paid" else "rho"
        variables |= {
            f"beta{suffix}": own["beta"][:, : layout.free],
            f"a{suffix}": sample[f"a_{layout.basis}"],
            f"sigma{suffix}": own["sigma"],
            trend: sample[trend],
        }
        dims |= {f"a{suffix}": ["age"], f"sigma{suffix}": ["age"]}
        dims[f"beta{suffix}"] = ["age" if layout.free == len(losses.ages) else "early_age"]
        mu.append(own["mu"])
        sigma.append(own["sigma"][:, np.nonzero(layout.known)[1]])
    groups = ratios.cell_groups(np.hstack(mu), np.hstack(sigma), rng)
    return sample.posterior(variables, groups, dims, coords | {"cell": ratios.cell_labels()})
