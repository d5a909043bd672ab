"""The dynamic paid-incurred model: its options, and its fit."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from bayesreserve import engines
from bayesreserve.data.interim import Interim
from bayesreserve.data.losses import BASES, Losses
from bayesreserve.engines.sources import source
from bayesreserve.errors import InputError
from bayesreserve.models import (
    dynamic_design,
    dynamic_draws,
    dynamic_interim,
    options,
    requirements,
    sampling,
)
from bayesreserve.models.base import Run
from bayesreserve.models.dynamic_design import PARAMETERS
from bayesreserve.models.log_scale import LogRatios, LossRatioModel
from bayesreserve.models.requirements import warned
from bayesreserve.results.forecast import Forecast

Normal: TypeAlias = tuple[float, float]

_LARGEST = 60
# The noise floor's posterior is skewed, and needs smaller steps than Meyers' models do.
_PLAN = replace(sampling.FAST, warmup=60, accept=0.85)
_SHARES = ("drift_memory", "cycle_memory", "step_memory", "slow_start")
_SIZES = ("size_effect", "elasticity", "catch_up", "step_decay", "inflation")


@dataclass(frozen=True, kw_only=True)
class Dynamic(LossRatioModel):
    """Paid and incurred as linked paths, whose pattern and loss ratio move from origin to origin.

    A pair is the mean and sd of a normal prior. Rates are per year, whatever the grain.

    Parameters
    ----------
    elr, elr_sd
        The expected loss ratio and its sd, as for `CSR`.
    basis
        Fit one triangle only. By default, all that are present are fitted together.
    noise, slope, noise_floor
        The log sd of paid errors at the first year-end, its yearly change, and its log floor.
    noise_gap, slope_gap
        What incurred adds to ``noise`` and ``slope``.
    memory, correlation
        The logit of an error's correlation with the next year's, and the atanh of that between
        paid and incurred innovations.
    catch_up, slow_start
        How far paid follows incurred, and how far a slow start raises the ultimate.
    drift, drift_memory
        The log size, relative to the errors, of changes in the pattern, and their persistence.
    cycle, cycle_memory, jump
        The log sd of the lasting part of the log loss ratio, its persistence, and the log sd of
        the part that is each origin's own.
    size_effect, elasticity
        Variances fall as premium to this power; and the sd of the loss ratio's power of premium.
    steps, step_decay, step_memory
        The log size of the first log development factor, the rate at which later ones shrink, and
        the correlation of neighbours.
    volatility
        The bounds of a log-uniform factor on all future innovations.
    inflation
        The yearly sd of future claims inflation, around that of the past.
    """

    name = "dynamic"
    formula = """  log(C[b,w,d] / premium[w]) = level[w] + beta[b,d] + drift[b,w,d] + error[b,w,d]
  level: a common mean + elasticity * log premium + an AR(1) cycle + independent jumps
  beta: its steps shrink with age and are correlated
  error: AR(1) along the ages, with sd exp(noise + slope * years); paid and incurred linked
  drift: like the errors, but AR(1) over origins
  future: innovations times a volatility factor, and payments times an inflation index"""
    _pools_levels = True

    basis: Literal["paid", "incurred"] | None = None
    noise: Normal = (-1.6, 0.9)
    noise_gap: Normal = (-0.2, 0.4)
    slope: Normal = (-0.37, 0.055)
    slope_gap: Normal = (0.03, 0.045)
    noise_floor: Normal = (-5.5, 0.8)
    memory: Normal = (1.6, 0.4)
    correlation: Normal = (0.5, 0.3)
    drift: Normal = (0.0, 0.3)
    cycle: Normal = (-1.8, 0.7)
    jump: Normal = (-2.8, 0.6)
    steps: Normal = (-0.6, 0.6)
    catch_up: float = 0.4
    slow_start: float = 0.25
    drift_memory: float = 0.8
    cycle_memory: float = 0.75
    size_effect: float = 0.5
    elasticity: float = 0.3
    step_decay: float = 0.55
    step_memory: float = 0.95
    volatility: tuple[float, float] = (0.6, 1.8)
    inflation: float = 0.04

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.basis is not None:
            options.choice("basis", self.basis, BASES)
        for name in PARAMETERS:
            mean, sd = options.numbers(name, getattr(self, name), 2, above=-20, below=20)
            self._set(name, (mean, options.number(f"The sd of {name}", sd, above=0)))
        for name in (*_SHARES, *_SIZES):
            most = 1 if name in _SHARES else 3
            self._set(name, options.number(name, getattr(self, name), below=most))
            if getattr(self, name) < 0:
                raise InputError(f"{name} cannot be negative.")
        self._set("volatility", options.numbers("volatility", self.volatility, 2, above=0, below=5))
        if self.volatility[0] > self.volatility[1]:
            raise InputError("volatility is a lower and then an upper bound, such as 0.6,1.8.")

    def _fit(self, losses: Losses, run: Run) -> Forecast:
        if Interim.of(losses):
            bases = (self.basis,) if self.basis else losses.bases
            losses = requirements.prepared(losses, self.name, bases, takes_interim=True)
        if interim := Interim.of(losses):
            return self._fit_interim(interim, run)
        ratios, data = self._stan_data(losses)
        program = engines.load(source(self.name), data, run.engine)
        predict = partial(dynamic_draws.predict, ratios, data, self)
        return sampling.forecast(
            self.name, warned(ratios.losses, *_doubts(losses)), program, predict, run, _PLAN
        )

    def _fit_interim(self, interim: Interim, run: Run) -> Forecast:
        """Fit the year-end history, and then bring its draws up to date."""
        losses = interim.losses
        bases = (self.basis,) if self.basis else losses.bases
        ratios = self._log_ratios(interim.history, bases, _LARGEST)
        if ratios.losses.ages != interim.history.ages:
            raise InputError(f"Remove the ages after {ratios.losses.ages[-1]} months.")
        # The newest origin may have no year-end yet.
        ratios = replace(ratios, active=~requirements.idle_origins(losses))
        data = dynamic_design.stan_data(ratios, self)

        def predict(sample: sampling.Sample, rng: np.random.Generator) -> sampling.Prediction:
            projections, posterior = dynamic_draws.predict(ratios, data, self, sample, rng)
            return dynamic_interim.updated(interim, projections, rng), posterior

        doubts = [*ratios.losses.warnings, *interim.warnings(bases), *_doubts(interim.history)]
        program = engines.load(source(self.name), data, run.engine)
        return sampling.forecast(self.name, warned(losses, *doubts), program, predict, run, _PLAN)

    def _stan_data(self, losses: Losses) -> tuple[LogRatios, dict[str, Any]]:
        ratios = self._log_ratios(losses, [self.basis] if self.basis else losses.bases, _LARGEST)
        return ratios, dynamic_design.stan_data(ratios, self)


def _doubts(losses: Losses) -> list[str]:
    if losses.lag_months == losses.origin_months == 12:
        return []
    return ["This model's priors and track record come from yearly data. Compare --grain year."]
