"""A selection's methods beside it."""

from bayesreserve import text
from bayesreserve.reporting.pages.tables import Columns
from bayesreserve.reporting.pages.units import Units
from bayesreserve.results.forecast import Forecast
from bayesreserve.results.selection import method_heading, methods_table


def method_columns(fit: Forecast, units: Units) -> Columns:
    """Empty unless the forecast is a selection."""
    if (table := methods_table(fit)) is None:
        return {}
    amount = units.formatter(table["unpaid"].abs().max(axis=None))
    return {"Origin": list(table.index)} | {
        method_heading(kind, method): [
            text.percent(v, 0) if kind == "weight" else amount(v) for v in own
        ]
        for (kind, method), own in table.items()
    }
