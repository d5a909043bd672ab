"""Plots. Each takes ``ax=`` and returns that Axes, or else its own Axes or Figure."""

from bayesreserve.reporting.plot.backtests import percentiles, pp, sd_ratio
from bayesreserve.reporting.plot.comparisons import intervals, qq, sensitivity
from bayesreserve.reporting.plot.forecasts import cash_flows, distribution, fan, residuals
from bayesreserve.reporting.plot.movements import waterfall
from bayesreserve.reporting.plot.tails import tail

__all__ = [
    "cash_flows",
    "distribution",
    "fan",
    "intervals",
    "percentiles",
    "pp",
    "qq",
    "residuals",
    "sd_ratio",
    "sensitivity",
    "tail",
    "waterfall",
]
