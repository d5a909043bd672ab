"""The development factors that the chain ladder's family shares, and the user's say in them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from bayesreserve.arrays import Array, ratio
from bayesreserve.data.grid import name_cells
from bayesreserve.data.interim import Interim
from bayesreserve.data.losses import Losses, excluded_cells
from bayesreserve.errors import InputError, listing
from bayesreserve.measures.averages import POWERS, Average
from bayesreserve.models.common import options, requirements
from bayesreserve.models.common.requirements import name_origins
from bayesreserve.models.common.separate import SeparateModel


@dataclass(frozen=True)
class Choices:
    """An average of the link ratios, and the factors given in its place, by age in months."""

    average: Average = field(default_factory=Average)
    given: Mapping[str, float] = field(default_factory=dict)

    @property
    def are_plain(self) -> bool:
        return self == Choices()

    def factors(self, losses: Losses, basis: str, needed: Array) -> Array:
        """By step. One that is not ``needed`` is 1 if the data give none."""
        steps, given = self.average.steps(losses, basis), self._given_by_step(losses)
        if (empty := needed & np.isnan(given) & (steps.weights.sum(axis=0) <= 0)).any():
            start, end = losses.ages[int(empty.argmax()) :][:2]
            raise InputError(
                f"There is no {basis} factor from {start} to {end} months: "
                "the origins known at both ages have no positive total at the first. "
                "Try a model that adds increments, such as gls, or a coarser grain. With mack, "
                f"bf, benktander or cape-cod, you can give one: --set factors={start}:FACTOR."
            )
        return np.where(np.isnan(given), np.nan_to_num(steps.factors(), nan=1), given)

    def _given_by_step(self, losses: Losses) -> Array:
        starts = [str(age) for age in losses.ages[:-1]]
        if strays := [age for age in self.given if age not in starts]:
            raise InputError(
                f"factors names age {strays[0]}, but the steps start at {listing(starts)} months. "
                "For development after the last age, give a tail."
            )
        return np.array([self.given.get(age, np.nan) for age in starts])

    def notes(self) -> list[str]:
        if self.are_plain:
            return []
        given = ", ".join(f"{factor:g} from {age} months" for age, factor in self.given.items())
        own = f" These were given in their place: {given}." if given else ""
        return [f"The factors are averages of the link ratios: {self.average}.{own}"]


@dataclass(frozen=True, kw_only=True)
class FactorModel(SeparateModel):
    """A model with `Mack`'s choices of factors."""

    _takes_interim = True

    average: Literal["volume", "simple", "regression"] = "volume"
    last: int | None = None
    drop_extremes: bool = False
    factors: Mapping[Any, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        options.choice("average", self.average, POWERS)
        options.flag("drop_extremes", self.drop_extremes)
        if self.last is not None:
            if (count := options.number("last", self.last, above=0)) % 1:
                raise InputError(f"last must be a whole number of link ratios, not {count:g}.")
            self._set("last", int(count))
        if self.factors is not None:
            self._set("factors", _by_age(self.factors))

    def _choices(self) -> Choices:
        return Choices(Average(self.average, self.last, self.drop_extremes), self.factors or {})


def _by_age(factors: Any) -> dict[str, float]:
    if not hasattr(factors, "items"):
        raise InputError(
            "factors must name the age in months at which each step starts, as in "
            f"{{12: 2.5, 24: 1.4}} or --set factors=12:2.5,24:1.4, not {factors!r}."
        )
    return {str(age): options.number("A factor", f, above=0) for age, f in factors.items()}


def pattern_of(losses: Losses, basis: str, f: Array) -> Array:
    """By age, the share of the amount at the last age."""
    if (f <= 0).any():
        d = int((f <= 0).argmax())
        raise InputError(
            f"The {basis} factor from {losses.ages[d]} to {losses.ages[d + 1]} months is "
            f"{f[d]:.3g}, which gives no share developed. Correct or exclude the cells behind it."
        )
    return np.asarray(1 / np.append(np.cumprod(f[::-1])[::-1], 1))


def year_end_steps(interim: Interim, basis: str, projected: Array) -> Array:
    """The steps between year-ends that some ``projected`` origin has yet to make."""
    return np.asarray(interim.history.future(basis)[projected, 1:].any(axis=0))


def interpolated(interim: Interim, basis: str, year_end_factors: Array) -> tuple[Array, Array]:
    """A multiple of the expected amount at every age, and the factors between those ages."""
    expected = interim.expected(basis, year_end_factors)
    return expected, np.nan_to_num(ratio(expected[1:], expected[:-1]), nan=1)


def latest_amounts(losses: Losses, basis: str) -> tuple[Array, list[str]]:
    """What each origin is projected from, and a warning if the user excluded any of it."""
    requirements.check_amounts_to_date(losses, basis)
    latest, future = losses.latest(basis), losses.future(basis)
    if np.isnan(latest).any():
        raise InputError(
            f"There is no {basis} amount to project in {name_origins(losses, np.isnan(latest))}."
        )
    kept = np.diff(future, axis=1, append=False) & excluded_cells(losses, basis) & future[:, -1:]
    if not kept.any():
        return latest, []
    return latest, [
        f"Excluded {basis} cells shape no factor, but the chain ladder still projects from "
        f"them: {name_cells(losses, kept)}."
    ]


def amounts_to_multiply(losses: Losses, basis: str) -> tuple[Array, list[str]]:
    """`latest_amounts`, for a method that has nothing else to go on."""
    latest, warnings = latest_amounts(losses, basis)
    doubtful = losses.future(basis)[:, -1] & (latest <= 0) & ~requirements.idle_origins(losses)
    if not doubtful.any():
        return latest, warnings
    return latest, [
        f"The latest {basis} amount of {name_origins(losses, doubtful)} is zero or negative. "
        "The chain ladder only multiplies it, so the reserve there is probably too low.",
        *warnings,
    ]
