"""Scores of predictive distributions against outcomes."""

from functools import cache

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array

# With fewer, the critical value is 19 or more: models known to be far too narrow score about that.
FEW_TRIANGLES = 50
_WORST_MISS = 6


def percentile(draws: Array, outcome: float) -> float:
    """Where the outcome falls, from 0 to 100. Ties count half."""
    return float(50 * (np.mean(draws < outcome) + np.mean(draws <= outcome)))


def crps(draws: Array, outcome: float) -> float:
    """E|X - outcome| - E|X - X'| / 2, from the sorted draws."""
    n, errors = len(draws), np.sort(draws) - outcome
    return float(np.abs(errors).mean() - (2 * np.arange(n) + 1 - n) @ errors / n**2)


def scaled_crps(errors: Array, least_spread: float) -> float:
    """Bolin and Wallin's E|X - outcome| / E|X - X'| + log E|X - X'| / 2, from draws less outcome.

    Small amounts count as much as large ones. The ratio is capped, so no one miss rules a mean.
    """
    miss = np.abs(errors).mean()
    spread = np.maximum(2 * (miss - crps(errors, 0)), least_spread)
    return float(np.minimum(miss / spread, _WORST_MISS) + np.log(spread) / 2)


def ks(percentiles: Array) -> float:
    """The two-sided Kolmogorov-Smirnov distance from the uniform, in %."""
    steps = np.linspace(0, 100, len(percentiles) + 1)
    ordered = np.sort(percentiles)
    return float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max()))


@cache
def ks_critical(n: int) -> float:
    """The distance that a right model's ``n`` percentiles exceed 5 times in 100, exactly."""
    from scipy.stats import kstwo

    return 100 * float(kstwo.isf(0.05, n))


def calibration(percentiles: Array) -> dict[str, float]:
    """In %. All are NaN if there are no percentiles."""
    p = pd.Series(percentiles, dtype=float).dropna()
    return {
        "ks": ks(p.to_numpy()) if len(p) else np.nan,
        "ks_critical": ks_critical(len(p)) if len(p) else np.nan,
        "cover90": 100 * p.between(5, 95).mean(),
        "above995": 100 * (p > 99.5).mean(),
        "cover50": 100 * p.between(25, 75).mean(),
        "above95": 100 * (p > 95).mean(),
        "below05": 100 * (p < 5).mean(),
        "below005": 100 * (p < 0.5).mean(),
    }


def bootstrap_interval(differences: Array, seed: int = 1) -> tuple[float, float]:
    """A 95% percentile interval for the mean."""
    rng, ordered = np.random.default_rng(seed), np.sort(differences)
    means = [rng.choice(ordered, len(ordered)).mean() for _ in range(4000)]
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)
