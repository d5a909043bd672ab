"""Exact draws of the levels and betas of Meyers' models, given NUTS draws of a, gamma and rho.

Both triangles are one model here: y[w, d] = level[w] + beta[d] speedup[w] + eps[w, d]
+ rho eps[w - 1, d], with rho = 0 for paid and speedup = 1 for incurred. That is Equation (6) of
docs/derivation.md.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.models.common.gaussian import draw_from_precision
from bayesreserve.models.common.sampling import Sample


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
class Given:
    """One triangle with a batch of n NUTS draws: sigma (n, D), speedup (n, W) and rho (n,)."""

    layout: Layout
    sigma: Array
    speedup: Array
    rho: Array

    @classmethod
    def of(cls, layout: Layout, sample: Sample, batch: slice) -> "Given":
        a = sample[f"a_{layout.basis}"][batch]
        zero = np.zeros(len(a))
        paid = layout.basis == "paid"
        gamma, rho = (sample["gamma"][batch], zero) if paid else (zero, sample["rho"][batch])
        speedup = (1 - gamma[:, None]) ** np.arange(len(layout.y))
        return cls(layout, np.sqrt(np.cumsum(a[:, ::-1], axis=1)[:, ::-1]), speedup, rho)

    @cached_property
    def A(self) -> Array:
        """The whitening matrices (I + rho S)^-1: Equation (12) of docs/derivation.md."""
        W = len(self.layout.y)
        powers = np.vander(-self.rho, W, increasing=True)
        return np.tril(powers[:, np.abs(np.subtract.outer(np.arange(W), np.arange(W)))])


@dataclass(frozen=True)
class Linear:
    """Draws for one triangle: k for each of n NUTS draws, on axes (n, items, k).

    What the k draws share has a last axis of 1.
    """

    level: Array
    beta: Array
    speedup: Array
    gap_eps: Array


def draw_linear(
    triangles: Sequence[Given], data: Mapping[str, Any], k: int, rng: np.random.Generator
) -> list[Linear]:
    """Draw the levels, and each triangle's betas and gaps, from their joint normal posterior.

    Equations (16) and (18) of docs/derivation.md.
    """
    n, W = triangles[0].speedup.shape
    sizes = [given.layout.free + int(given.layout.gaps.sum()) for given in triangles]
    edges = W + np.cumsum([0, *sizes])
    blocks = [slice(first, last) for first, last in pairwise(edges)]
    Q, b = np.zeros((n, edges[-1], edges[-1])), np.zeros((n, edges[-1]))
    Q[:, :W, :W], b[:, :W] = level_prior(data)
    for given, block in zip(triangles, blocks):
        layout, A = given.layout, given.A
        gap_w, gap_d = np.nonzero(layout.gaps)
        # Each free beta and each gap acts on one lag, through one column of x: Equation (15).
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


def level_prior(data: Mapping[str, Any]) -> tuple[Array, Array]:
    """Q and b of the levels' prior: Equation (8) of docs/derivation.md."""
    to_alpha = np.eye(data["W"])
    to_alpha[1:, 0] = -1  # from levels to logelr and alpha[2:]
    precision = np.append(data["logelr_sd"], np.full(data["W"] - 1, data["alpha_sd"])) ** -2.0
    b = data["elr_precision"] * data["elr_log_mean"]
    b[0] += data["logelr_mean"] * precision[0]
    return to_alpha.T @ (precision[:, None] * to_alpha) + np.diag(data["elr_precision"]), b


def _split(given: Given, level: Array, theta: Array) -> Linear:
    """Separate beta from the gaps' values, and turn those into the gaps' residuals.

    Equation (15) of docs/derivation.md, solved for eps.
    """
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
    return Linear(level, beta, given.speedup[..., None], gap_eps)


def sampled_linear(given: Given, sample: Sample, batch: slice) -> Linear:
    """The same quantities from a literal program, which samples them itself."""
    layout = given.layout
    level = sample["logelr"][batch, None] + np.pad(sample["alpha"][batch], ((0, 0), (1, 0)))
    gap_eps = given.sigma[:, np.nonzero(layout.gaps)[1]]
    if layout.gaps.any():
        gap_eps = gap_eps * sample["gap_z"][batch]
    beta = _with_zeros(sample[f"beta_{layout.basis}"][batch, :, None], layout)
    return Linear(level[..., None], beta, given.speedup[..., None], gap_eps[..., None])


def _with_zeros(beta: Array, layout: Layout) -> Array:
    return np.pad(beta, ((0, 0), (0, layout.y.shape[1] - layout.free), (0, 0)))
