"""Batched Gaussian algebra. The leading axis runs over NUTS draws."""

from collections.abc import Iterator

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.engines import activity


def draw_from_precision(Q: Array, b: Array, noise: Array) -> Array:
    """Draws from normal(Q^-1 b, Q^-1), given standard normal ``noise`` of shape (n, size, k).

    Equation (4) of docs/derivation.md. Only the lower triangle of Q is read.
    """
    L = np.linalg.cholesky(Q)
    return solve_transposed(L, solve_lower(L, b[..., None]) + noise)


def solve_lower(L: Array, B: Array) -> Array:
    """L^-1 B by forward substitution. NumPy has no batched triangular solver."""
    X = np.array(np.broadcast_to(B, (len(L), *B.shape[-2:])))
    for i in range(L.shape[1]):
        X[:, i] -= (L[:, i : i + 1, :i] @ X[:, :i])[:, 0]
        X[:, i] /= L[:, i, i, None]
    return X


def solve_transposed(L: Array, B: Array) -> Array:
    """L'^-1 B by back substitution."""
    X = np.array(B)
    for i in reversed(range(L.shape[1])):
        X[:, i] -= (L.mT[:, i : i + 1, i + 1 :] @ X[:, i + 1 :])[:, 0]
        X[:, i] /= L[:, i, i, None]
    return X


def batches(draws: int, numbers_per_draw: int) -> Iterator[slice]:
    """Cut the draws into runs whose working arrays stay near 8 MB."""
    size = max(1, 1_000_000 // numbers_per_draw)
    for first in range(0, draws, size):
        activity.reached(first / draws)
        yield slice(first, min(first + size, draws))
