"""Plots. Each takes ``ax=`` and returns that Axes, or else its own Axes or Figure."""

from bayesreserve.reporting.plot.backtests import percentiles, pp, sd_ratio
from bayesreserve.reporting.plot.forecasts import distribution, fan, residuals

__all__ = ["distribution", "fan", "percentiles", "pp", "residuals", "sd_ratio"]
