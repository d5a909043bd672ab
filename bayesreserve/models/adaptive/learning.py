"""Learning a prior from many books, by variational EM.

Each book's posterior is kept as a normal `Approximation`. The groups' means and the covariance
within groups move to fit those posteriors. It needs no engine, and takes under 0.1 s a book.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.models.adaptive.approximation import Approximation
from bayesreserve.models.adaptive.design import Design
from bayesreserve.models.adaptive.priors import Industry, Prior

ROUNDS = 35
_SETTLING = 8  # the first rounds only fit the books, and the last average out the noise
_START_WEIGHT = 60  # the starting covariance counts for this many books
_MEAN_WEIGHT = 2  # and the starting mean for this many in each group


def _rate_in(round_: int) -> float:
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
                book.improve(means[name], precision, _rate_in(round_), rng)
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
