"""The distribution of one step of one origin. stan/adaptive.stan is the same, for the sampler.

A step first revalues the origin: its ``amount`` is what gets paid plus what is then open. It then
splits that amount between the two. The equations are in docs/models/adaptive.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, log_expit

from bayesreserve.arrays import Array

CURVES = (
    *("revaluation", "unreported", "momentum", "claim_size", "scatter", "stillness", "recovery"),
    *("speed", "lumpiness", "speed_scatter"),
)

# The shape of the errors, the same for every book: rounded estimates from Schedule P 1988-1997.
POWER = 0.75  # errors are symmetric in this power of the amount
NEW_CLAIM_VARIANCE = 3.0  # what new claims add to the variance, beyond as much of open ones
STILL_SLOPE = -0.85  # of the log odds that nothing moves, on the log number of claims
SHOCK_ODDS = (-4.0, 3.3)  # the log odds of a shock: for a steady step, and more for an erratic one
SHOCK_SHIFT = (0.9, -1.45)  # its centre, in units of its own scale, likewise
SHOCK_SCALE = 3.2
SURPRISE_PAID = -0.2  # an amount above expectation goes more to reserves than to payments


@dataclass(frozen=True)
class State:
    """Where steps start, in units of a year's premium, and their ``length`` in years."""

    open: Array
    recent: Array
    """What was paid in the last twelve months."""
    length: Array | float


@dataclass(frozen=True)
class Outcome:
    """``still`` is true if incurred did not move. ``angle`` is `angle_of` the share paid."""

    amount: Array
    still: Array
    angle: Array


def powered(amount: Array) -> Array:
    return np.asarray(np.sign(amount) * np.abs(amount) ** POWER)


def angle_of(share: Array, length: Array | float) -> Array:
    """From 0 if nothing is paid, to a right angle if all is, at the rate of a whole year."""
    return np.asarray(np.arccos((1 - np.clip(share, 0, 1)) ** (0.5 / length)))


class Step:
    """Given the value of each of `CURVES`, along the first axis of ``curves``."""

    def __init__(self, curves: Array, state: State) -> None:
        self.curves, self.state = dict(zip(CURVES, curves)), state
        c, h = self.curves, state.length
        new = np.exp(c["unreported"]) + np.exp(c["momentum"]) * state.recent
        revalued = np.exp(c["revaluation"]) * state.open
        yearly = revalued + new
        within = np.minimum(h, 1)
        self.expected = (1 - within) * state.open + within * revalued + h * new
        variance = np.exp(c["claim_size"]) * (yearly + NEW_CLAIM_VARIANCE * new)
        variance = h * (variance + np.exp(2 * c["scatter"]) * yearly**2)
        cv = np.sqrt(variance) / self.expected
        self.centre = self.expected**POWER
        self.scale = POWER * self.centre * cv
        erratic = cv / (1 + cv)
        self.shock = expit(SHOCK_ODDS[0] + SHOCK_ODDS[1] * erratic)
        self.shift = SHOCK_SHIFT[0] + SHOCK_SHIFT[1] * erratic
        self.still = expit(c["stillness"] + STILL_SLOPE * (np.log(h * yearly) - c["claim_size"]))

    @cached_property
    def recovery(self) -> Array:
        """The chance that a fall goes below zero, where it otherwise stops."""
        return np.asarray(expit(self.curves["recovery"]))

    def error(self, amount: Array) -> Array:
        return np.asarray((powered(amount) - self.centre) / self.scale)

    def split(self, amount: Array) -> tuple[Array, Array]:
        """The centre and scale of the logistic angle, given a positive amount."""
        c, size = self.curves, np.maximum(amount, 1e-12)
        value = size**POWER
        centre = c["speed"] + SURPRISE_PAID * (value - self.centre) / (value + self.centre)
        variance = np.exp(c["lumpiness"] + c["claim_size"]) / size + np.exp(2 * c["speed_scatter"])
        return centre, np.sqrt(variance / self.state.length)

    def amount_log_density(self, seen: Outcome) -> Array:
        """Of the powered amount, or the log of its chance if it is still or zero."""
        usual = self.error(seen.amount)
        shocked = usual / SHOCK_SCALE - self.shift
        below, shocked_below = expit(usual), expit(shocked)
        density = (1 - self.shock) * below * expit(-usual)
        density += self.shock / SHOCK_SCALE * shocked_below * expit(-shocked)
        density *= np.where(seen.amount < 0, self.recovery, 1) * ~seen.still / self.scale
        stopped = (1 - self.recovery) * ((1 - self.shock) * below + self.shock * shocked_below)
        moved = np.where(seen.amount == 0, stopped, density)
        return np.asarray(np.log(seen.still * self.still + (1 - self.still) * moved + 1e-100))

    def split_log_density(self, seen: Outcome) -> Array:
        """Of the angle, or the log of its chance at either end. Only a positive amount is split."""
        centre, scale = self.split(seen.amount)
        error = (seen.angle - centre) / scale
        some_open, some_paid = seen.angle < np.pi / 2, seen.angle > 0
        below = log_expit(error)
        terms = some_open * below + some_paid * (below - error)
        return np.asarray((seen.amount > 0) * (terms - (some_open & some_paid) * np.log(scale)))

    def draw_amount(self, rng: np.random.Generator, tilt: Array | float = 0) -> tuple[Array, Array]:
        """The amounts, and which of them are still. ``tilt`` is added to each error."""
        error = rng.logistic(size=self.centre.shape)
        shocked, recovered, still = (
            rng.random(error.shape) < chance for chance in (self.shock, self.recovery, self.still)
        )
        error = np.where(shocked, SHOCK_SCALE * (error + self.shift), error)
        value = self.centre + self.scale * (error + tilt)
        amount = np.sign(value) * np.abs(value) ** (1 / POWER) * ((value > 0) | recovered)
        return np.where(still, self.state.open, amount), still

    def draw_payment(self, amount: Array, rng: np.random.Generator) -> Array:
        """A negative amount is a recovery, and is received at once."""
        angle = rng.logistic(*self.split(amount))
        left = np.cos(np.clip(angle, 0, np.pi / 2)) ** (2 * self.state.length)
        return np.asarray(amount * (1 - left * ((amount > 0) & (angle < np.pi / 2))))
