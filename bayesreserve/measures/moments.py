"""A projection's means, sds and quantiles: by origin, and then the total."""

from statistics import NormalDist

import numpy as np

from bayesreserve.arrays import Array, with_total
from bayesreserve.measures.projection import Projection, matched_lognormal


def has_error(projection: Projection) -> bool:
    return len(projection.ultimates) > 1


def means(projection: Projection) -> Array:
    if projection.mean is not None:
        return with_total(projection.mean)
    first = projection.ultimates[0]  # shifting keeps a known ultimate exact
    return with_total(first + (projection.ultimates - first).mean(axis=0))


def sds(projection: Projection) -> Array:
    if projection.covariance is not None:
        variances = np.append(np.diag(projection.covariance), projection.covariance.sum())
        return np.asarray(np.sqrt(np.maximum(variances, 0)))
    if not has_error(projection):
        return np.full(projection.ultimates.shape[1] + 1, np.nan)
    return np.asarray(
        with_total(projection.ultimates - projection.ultimates[0]).std(axis=0, ddof=1)
    )


def quantiles(projection: Projection, levels: tuple[float, ...]) -> Array:
    if not has_error(projection):
        return np.full((len(levels), projection.ultimates.shape[1] + 1), np.nan)
    if projection.family is None:
        return np.asarray(np.quantile(with_total(projection.ultimates), levels, axis=0))
    z = np.array([NormalDist().inv_cdf(level) for level in levels])[:, None]
    mean, sd = means(projection), sds(projection)
    quantiles = mean + sd * z if projection.family == "normal" else matched_lognormal(mean, sd, z)
    if projection.family == "lognormal origins":
        quantiles[:, -1] = np.quantile(projection.ultimates.sum(axis=1), levels)
    return np.asarray(quantiles)
