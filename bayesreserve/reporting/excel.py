"""`to_excel`: a formatted workbook."""

from os import PathLike
from typing import Any

from bayesreserve.errors import InputError
from bayesreserve.reporting.terms import Terms
from bayesreserve.reporting.workbook.of_forecasts import workbook_of_forecasts
from bayesreserve.results.comparison import Comparison
from bayesreserve.results.files import write_output
from bayesreserve.results.forecast import Forecast


def to_excel(result: Forecast | Comparison, path: str | PathLike[str], **terms: Any) -> None:
    """Write the summary, quantiles, cash flows, risk, completed triangles and run details.

    ``terms`` are the arguments of `Forecast.risk`: discount, timing, level, booked and basis.
    """
    if not isinstance(result, Forecast | Comparison):
        raise InputError("A workbook is of a forecast or a comparison.")
    units = terms.pop("units", "")
    valued = Terms(**terms)
    first = next(iter(result.forecasts.values())) if isinstance(result, Comparison) else result
    write_output(
        path, workbook_of_forecasts(result, valued, units), [*first.losses.files, *valued.files]
    )
