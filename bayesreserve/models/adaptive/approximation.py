"""A normal approximation to one book's posterior, by natural-gradient variational inference.

It follows Khan and others (2018). Priors are learnt from it, and it gives NUTS its coordinates.
The mode would not do for either: there the processes absorb the noise, and the noise is too small.
"""

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.linalg.lapack import dtrtri

from bayesreserve.arrays import Array
from bayesreserve.models.adaptive.design import Coordinates, Design
from bayesreserve.models.adaptive.priors import Prior
from bayesreserve.models.adaptive.step import CURVES, Step

_LONGEST_STEP = 6.0  # in posterior sds
_NUDGE = 1e-5
_LEAST_ROUNDS, _MOST_ROUNDS, _AVERAGED_ROUNDS = 30, 100, 16


class Approximation:
    """A normal approximation to one book's posterior, on the parameters of `linear_form`."""

    def __init__(self, design: Design, prior: Prior) -> None:
        self.book, (self.offsets, self.matrix) = design.book, design.linear_form
        size = self.matrix.shape[2]
        self.shared = slice(len(prior.mean))
        self.mean = np.zeros(size)
        self.mean[self.shared] = prior.mean
        self.information = 10 * np.eye(size)
        self.factor = 0.05 * np.eye(size)

    def _scores(self, points: Array) -> Array:
        """Gradients of the log density: a row for each point, step and part of the step."""
        _, state, seen = self.book.past
        curves = self.offsets[:, None] + (self.matrix @ points.T).mT
        nudges = _NUDGE * np.eye(len(CURVES), len(CURVES) + 1)
        steps = Step(curves[:, None] + nudges[:, :, None, None], state)
        parts = [steps.amount_log_density(seen)]
        parts += [steps.split_log_density(seen)] if self.book.splits else []
        densities = np.concatenate(parts, axis=1)
        slopes = (densities[:-1] - densities[-1]) / _NUDGE
        return np.asarray(slopes.T @ self.matrix.transpose(1, 0, 2)).reshape(-1, len(self.mean))

    def improve(self, mean: Array, precision: Array, rate: float, rng: np.random.Generator) -> bool:
        """One step, under a prior with this mean and precision. True if it went the whole way."""
        noise = self.factor @ rng.standard_normal(len(self.mean))
        scores = self._scores(np.array([self.mean + noise, self.mean - noise]))
        self.information += min(rate, 0.35) * (scores.T @ scores / 2 - self.information)
        whole, pull = np.eye(len(self.mean)), self.mean.copy()
        whole[self.shared, self.shared] = precision
        pull[self.shared] = precision @ (self.mean[self.shared] - mean)
        self.factor = dtrtri(np.linalg.cholesky(whole + self.information), lower=1)[0].T
        whitened = self.factor.T @ (scores.sum(axis=0) / 2 - pull)
        shortened = _LONGEST_STEP / max(float(np.linalg.norm(whitened)), _LONGEST_STEP)
        self.mean += rate * shortened * self.factor @ whitened
        return shortened == 1

    def covariance(self) -> Array:
        """Of all parameters with those that peers share."""
        return np.asarray(self.factor @ self.factor[self.shared].T)


def coordinates(design: Design, prior: Prior) -> Coordinates:
    """In these the posterior is nearly standard normal. Any others give the same posterior."""
    fit, precision = Approximation(design, prior), np.linalg.inv(prior.covariance)
    rng = np.random.default_rng(0)
    for round_ in range(_MOST_ROUNDS):
        if fit.improve(prior.mean, precision, 0.6, rng) and round_ >= _LEAST_ROUNDS:
            break
    for round_ in range(_AVERAGED_ROUNDS):
        fit.improve(prior.mean, precision, 1 / (3 + round_), rng)
    others = np.eye(len(fit.mean) - len(prior.mean))
    factor = block_diag(np.linalg.cholesky(prior.covariance), others)
    gap = fit.mean - np.append(prior.mean, np.zeros(len(others)))
    return Coordinates(*(solve_triangular(factor, v, lower=True) for v in (gap, fit.factor)))
