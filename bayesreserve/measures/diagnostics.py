"""Convergence diagnostics, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).

ArviZ takes seconds to import, so every fit uses these, which are tested against it.
Arrays are chains by draws by quantities.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from bayesreserve.arrays import Array


@dataclass(frozen=True)
class Diagnostics:
    """How far the sampler and the chain ladder's assumptions can be trusted.

    With two bases, each number is the worse of the two. A model without a sampler has no
    divergences, and None for the sampler's other numbers.

    Attributes
    ----------
    divergences
        Divergent NUTS transitions after warm-up.
    max_rhat, min_ess_bulk
        The worst rank-normalised split R-hat and bulk ESS of the parameters that NUTS samples.
    ess_total, mcse_total
        Effective draws of the total ultimate, and the Monte Carlo standard error of its mean.
    calendar_p, correlation_p
        The p-values of Mack's tests for calendar-period effects and for correlation between
        successive factors. They are of the data, whatever the model, and None if those are too few.
    """

    divergences: int = 0
    max_rhat: float | None = None
    min_ess_bulk: float | None = None
    ess_total: float | None = None
    mcse_total: float | None = None
    calendar_p: float | None = None
    correlation_p: float | None = None


def convergence(parameters: Iterable[Array]) -> tuple[float, float]:
    """The largest R-hat and the smallest bulk ESS over arrays of chains by draws by anything."""
    flat = np.concatenate([draws.reshape(*draws.shape[:2], -1) for draws in parameters], axis=2)
    halves = _split(flat)
    bulk = _normal_scores(halves)
    tails = _normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    return float(np.maximum(_rhat(bulk), _rhat(tails)).max()), float(_ess(bulk).min())


def monte_carlo_error(values: Array, chains: int, batch: int) -> tuple[float, float]:
    """The ESS of some draws, and the standard error of their mean.

    ``values`` holds one chain after another. Runs of ``batch`` draws share a NUTS draw, so their
    means are the series whose autocorrelation counts.
    """
    if np.ptp(values) == 0:
        return float(len(values)), 0.0
    by_chain = values[: len(values) // chains * chains].reshape(chains, -1)
    means = by_chain[:, : by_chain.shape[1] // batch * batch].reshape(chains, -1, batch).mean(2)
    error = float(means.std(ddof=1) / np.sqrt(_ess(_split(means[..., None]))[0]))
    ess = min(float(values.var(ddof=1)) / error**2, float(len(values)))
    return ess, float(values.std(ddof=1) / np.sqrt(ess))


def mean_error(values: Array) -> float:
    """The Monte Carlo error of a mean of predictive draws, in the order in which they were made."""
    return monte_carlo_error(values, 4, 1)[1] if len(values) >= 40 else np.nan


def quantile_error(values: Array, level: float) -> float:
    """The same for a quantile: the error of the share below it, carried through the quantiles."""
    share_error = mean_error((values <= np.quantile(values, level)).astype(float))
    if np.isnan(share_error):
        return np.nan
    low, high = np.clip([level - 3 * share_error, level + 3 * share_error], 0, 1)
    slope = np.ptp(np.quantile(values, [low, high])) / (high - low) if high > low else 0
    return float(share_error * slope)


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


@lru_cache(maxsize=8)
def _score_table(n: int) -> Array:
    """Normal scores of the ranks 1, 1.5, ..., n."""
    quantile = NormalDist().inv_cdf
    return np.array([quantile((k / 2 + 1 - 3 / 8) / (n + 1 / 4)) for k in range(2 * n - 1)])


def _normal_scores(draws: Array) -> Array:
    columns = draws.reshape(-1, draws.shape[2]).T
    table = _score_table(columns.shape[1])
    scores = np.empty(columns.shape)
    for score, column in zip(scores, columns):
        order = np.argsort(column)
        ranked = column[order]
        # Ties share their mean rank.
        score[order] = table[ranked.searchsorted(ranked) + ranked.searchsorted(ranked, "right") - 1]
    return scores.T.reshape(draws.shape)


def _rhat(draws: Array) -> Array:
    n = draws.shape[1]
    within = np.maximum(draws.var(axis=1, ddof=1).mean(axis=0), 1e-12)
    return np.asarray(np.sqrt((n - 1) / n + draws.mean(axis=1).var(axis=0, ddof=1) / within))


def _ess(draws: Array) -> Array:
    """Geyer's initial monotone sequence estimator, over several chains."""
    chains, n, _ = draws.shape
    spectrum = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * n, axis=1)
    autocovariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0), axis=0)[:n] / n
    within = autocovariance[0] * n / (n - 1)
    pooled = np.maximum(autocovariance[0] + draws.mean(axis=1).var(axis=0, ddof=1), 1e-300)
    rho = 1 - (within - autocovariance) / pooled
    rho[0] = 1
    pairs = rho[0 : n - 3 : 2] + rho[1 : n - 2 : 2]
    positive = np.logical_and.accumulate(pairs > 0)
    after = np.take_along_axis(rho, 2 * positive.sum(axis=0, keepdims=True), axis=0)[0]
    tau = 2 * (np.minimum.accumulate(pairs) * positive).sum(axis=0) - 1 + np.maximum(after, 0)
    return np.asarray(chains * n / np.maximum(tau, 1 / np.log10(chains * n)))
