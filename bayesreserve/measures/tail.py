"""Development beyond the last age, as a factor on the amounts there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import fsum, isfinite
from numbers import Real

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.data.losses import BASES
from bayesreserve.errors import InputError, unknown
from bayesreserve.measures import moments
from bayesreserve.measures.projection import Projection

HALVING = tuple(share / 31 for share in (16, 8, 4, 2, 1))
_MOST_CV = 2


@dataclass(frozen=True)
class Tail:
    """A factor by basis, its sd, and the shares paid in each year after the last age."""

    factors: Mapping[str, float]
    sd: float
    pattern: Sequence[float]

    @classmethod
    def checked(
        cls, factor: float | Mapping[str, float], sd: float, pattern: Sequence[float] | None
    ) -> "Tail":
        factors = dict(factor) if isinstance(factor, Mapping) else dict.fromkeys(BASES, factor)
        for basis, value in factors.items():
            if basis not in BASES:
                raise unknown("basis", basis, BASES)
            if not (isinstance(value, Real) and 0.5 <= value <= 20):
                raise InputError(f"The tail is a factor, such as 1.05 for 5% more, not {value!r}.")
        if not (isinstance(sd, Real) and 0 <= sd <= 20):
            raise InputError(f"The tail's sd must be a number, such as 0.02, not {sd!r}.")
        shares = list(HALVING if pattern is None else pattern)
        valid = all(isinstance(s, Real) and isfinite(s) and s >= 0 for s in shares)
        if not valid or abs(sum(shares) - 1) > 0.011:
            raise InputError(f"The tail's pattern must be shares that add up to 1, not {pattern}.")
        shares = [float(share / fsum(shares)) for share in shares]
        return cls({b: float(value) for b, value in factors.items()}, float(sd), tuple(shares))


def scaled(projection: Projection, factor: float, sd: float, scores: Array) -> Projection:
    draws = factor_draws(factor, sd, scores) if sd else np.array([factor])
    mean, V = projection.mean, projection.covariance
    if V is not None:
        expected = moments.means(projection)[:-1]
        V = (factor**2 + sd**2) * V + sd**2 * np.outer(expected, expected)
    return replace(
        projection,
        ultimates=projection.ultimates * draws[:, None],
        mean=None if mean is None else factor * mean,
        covariance=V,
        family=None if sd else projection.family,
        has_tail=True,
    )


def _floor(factor: float, sd: float) -> float:
    """A tail that is expected to add never takes away, unless its sd dwarfs what it adds."""
    return min(1.0 if factor > 1 else 0.0, factor - sd / _MOST_CV)


def factor_draws(factor: float, sd: float, scores: Array) -> Array:
    """A floor plus a lognormal, whose draws have the mean and sd that were asked for."""
    from scipy.optimize import brentq

    excess = factor - _floor(factor, sd)

    def lognormal(sigma: float) -> Array:
        draws = np.exp(sigma * scores)
        return np.asarray(excess * draws / draws.mean())

    sigma = np.sqrt(np.log1p((sd / excess) ** 2))
    # Much of the variance can lie beyond the largest draw. A miss within sampling error stays.
    if lognormal(sigma).std() < (1 - len(scores) ** -0.5) * sd:
        sigma = brentq(lambda wider: lognormal(wider).std() - sd, sigma, 20)
    return factor - excess + lognormal(sigma)


def note_on(tail: Tail, bases: Sequence[str]) -> str:
    factors = " and ".join(f"{tail.factors[basis]:g} on {basis}" for basis in bases)
    doubt = f"with sd {tail.sd:g}" if tail.sd else "taken as certain"
    shares = ", ".join(f"{share:.0%}" for share in tail.pattern)
    note = f"The tail factor is {factors}, {doubt}. Its yearly payments are {shares}."
    if any(_floor(tail.factors[basis], tail.sd) < 1 < tail.factors[basis] for basis in bases):
        note += " With so large an sd, the factor can fall below 1."
    return note
