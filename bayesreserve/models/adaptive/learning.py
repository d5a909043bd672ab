"""Learning a prior from many books, by variational EM.

Each book's posterior is kept as a normal distribution, and improved by natural-gradient steps
(Khan and others, 2018). The groups' means and the covariance within groups then move to fit those
posteriors. It needs no engine, and takes about a thirtieth of a second a book.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg.lapack import dtrtri

from bayesreserve.arrays import Array
from bayesreserve.models.adaptive.design import Design
from bayesreserve.models.adaptive.priors import Industry, Prior
from bayesreserve.models.adaptive.step import CURVES, Step

ROUNDS = 35
_SETTLING = 8  # the first rounds only fit the books, and the last average out the noise
_START_WEIGHT = 60  # the starting covariance counts for this many books
_MEAN_WEIGHT = 2  # and the starting mean for this many in each group
_LONGEST_STEP = 6.0  # in posterior sds
_NUDGE = 1e-5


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

    def improve(self, mean: Array, precision: Array, rate: float, rng: np.random.Generator) -> None:
        """One step, under a prior with this mean and precision."""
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

    def covariance(self) -> Array:
        """Of all parameters with those that peers share."""
        return np.asarray(self.factor @ self.factor[self.shared].T)


def rate_in(round_: int) -> float:
    return 1 / (5 / 3 + max(round_ - ROUNDS + _SETTLING + 2, 0))


def learn(groups: Mapping[str, Sequence[Design]], start: Prior) -> Industry:
    """Each group's mean, and one covariance within groups. Both are shrunk towards ``start``."""
    rng = np.random.default_rng(0)
    fits = {name: [Approximation(book, start) for book in books] for name, books in groups.items()}
    counts = {name: len(books) for name, books in groups.items()}
    means, covariance = dict.fromkeys(groups, start.mean), start.covariance
    for round_ in range(ROUNDS):
        precision, spread = np.linalg.inv(covariance), _START_WEIGHT * start.covariance
        for name, books in fits.items():
            for book in books:
                book.improve(means[name], precision, rate_in(round_), rng)
            if round_ >= _SETTLING // 2:
                means[name], own = _moved(books, means[name], precision, start)
                spread = spread + own
        if round_ >= _SETTLING // 2:
            covariance = spread / (_START_WEIGHT + sum(counts.values()))
    return Industry(means, counts, covariance)


def _moved(
    books: Sequence[Approximation], mean: Array, precision: Array, start: Prior
) -> tuple[Array, Array]:
    """A group's mean after half a Newton step, and its books' summed squares around the mean."""
    shared, covariances = books[0].shared, [book.covariance() for book in books]
    gaps = np.array([book.mean[shared] - mean for book in books])
    doubt = np.sum([covariance[shared] for covariance in covariances], axis=0)
    anchor = _MEAN_WEIGHT * np.linalg.inv(start.covariance)
    information = len(books) * precision - precision @ doubt @ precision + anchor
    gradient = precision @ gaps.sum(axis=0) - anchor @ (mean - start.mean)
    move = np.linalg.solve(information, gradient) / 2
    for book, covariance in zip(books, covariances):
        book.mean += covariance @ (precision @ move)  # each posterior follows its prior
    return mean + move, gaps.T @ gaps + doubt
