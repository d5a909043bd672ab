"""The plain chain ladder, which every result is set beside."""

import numpy as np

from bayesreserve.arrays import Array, ratio
from bayesreserve.data.interim import Interim
from bayesreserve.data.losses import Losses


def volume_factors(cumulative: Array, steps: Array | bool = True) -> Array:
    """From each age to the next, over those of ``steps`` that are known at both ends."""
    used = steps & np.isfinite(cumulative[:, :-1] + cumulative[:, 1:])
    return ratio(cumulative[:, 1:].sum(0, where=used), cumulative[:, :-1].sum(0, where=used))


def factors(losses: Losses, basis: str) -> Array:
    """Volume-weighted factors without the excluded cells, NaN where the data give none."""
    if interim := Interim.of(losses):
        between_year_ends = factors(interim.history, basis)
        if not np.isfinite(between_year_ends).all():
            return np.full(len(losses.ages) - 1, np.nan)
        expected = interim.expected(basis, between_year_ends)
        return ratio(expected[1:], expected[:-1])
    excluded = losses.excluded.get(basis, False)
    return volume_factors(np.where(excluded, np.nan, losses.cumulative(basis)))


def ultimates(losses: Losses, basis: str) -> Array:
    """By origin, at the last age."""
    latest, steps = losses.latest(basis), losses.future(basis)[:, 1:]
    growth = np.where(steps, factors(losses, basis), 1).prod(axis=1)
    return np.where(latest == 0, 0, latest * growth)
