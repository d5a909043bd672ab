"""The contents of the reports on a forecast, a comparison and a backtest."""

import base64
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesreserve import text
from bayesreserve.errors import InputError
from bayesreserve.measures import moments
from bayesreserve.measures.projected import amounts_to_date
from bayesreserve.reporting import figures, plot
from bayesreserve.reporting.pages import charts, one_year
from bayesreserve.reporting.pages.tables import Columns, amount_columns, cash_flow_columns
from bayesreserve.reporting.pages.units import Units
from bayesreserve.reporting.plot import style
from bayesreserve.reporting.terms import Terms, Valuation
from bayesreserve.results.comparison import Comparison, fullest_losses
from bayesreserve.results.forecast import Forecast
from bayesreserve.validation.backtest_result import (
    Backtest,
    paired_columns,
    score_columns,
    segment_notes,
)
from bayesreserve.validation.scores import FEW_TRIANGLES

_CHART_WIDTH = 720


def forecast(valuation: Valuation, units: Units) -> dict[str, Any]:
    fit, flows = valuation.forecast, valuation.cash_flows
    summary = units.frame(fit.summary())
    headlines = {
        row["basis"]: _headline(row) for _, row in summary.query("origin == 'total'").iterrows()
    }
    headline = headlines.pop(valuation.basis)
    content = {
        "valuation": valuation,
        "headline": headline,
        "other_headlines": list(headlines.values()),
        "tables": {
            name: {"Origin": list(rows["origin"])} | text.summary_columns(rows)
            for name, rows in summary.groupby("basis", sort=False)
        },
        "distribution": _distribution(fit, valuation.basis, headline["unpaid"], units),
        "booked_level_undiscounted": _booked_level_undiscounted(valuation),
        "one_year": one_year.of_forecast(valuation, units),
        "fan": _image(lambda: style.in_scale(plot.fan(fit), "y", units.divisor)),
        "residuals": _image(lambda: plot.residuals(fit)),
    }
    if flows is not None:
        content["cash_flow_chart"] = charts.cash_flows(flows, units, _CHART_WIDTH)
        content["cash_flow_columns"] = cash_flow_columns(flows, units, valuation.terms.discounted)
    return content


def comparison(fits: Comparison, terms: Terms, units: Units) -> dict[str, Any]:
    summary = fits.summary()
    totals = summary.query("origin == 'total'")
    name = "unpaid" if totals["unpaid"].notna().all() else "ultimate"
    amount = units.formatter(totals[name].abs().max())
    ends = [totals.loc[at] for at in (totals[name].idxmin(), totals[name].idxmax())]
    check = fits.crosscheck
    valuations = {name: terms.value(fit) for name, fit in fits.forecasts.items()}
    return {
        "losses": fullest_losses(fits),
        "amount": name,
        "ends": [f"{amount(row[name])} ({row['model']}, {row['basis']})" for row in ends],
        "total_columns": _total_columns(totals, units),
        "origin_columns": {
            basis: _origin_columns(rows, units)
            for basis, rows in summary.groupby("basis", sort=False)
        },
        "valuations": valuations,
        "one_year": one_year.of_comparison(valuations, units),
        "intervals": _image(lambda: style.in_scale(plot.intervals(fits), "x", units.divisor)),
        "qq": check and _image(lambda: style.in_scale(plot.qq(check), "xy", units.divisor)),
    }


def backtest(test: Backtest) -> dict[str, Any]:
    scores = test.scores()
    overall = scores[scores["segment"] == "all"]
    return {
        "few": FEW_TRIANGLES,
        "overall": overall.to_dict("records"),
        "overall_columns": score_columns(overall),
        "segment_columns": score_columns(scores[scores["segment"] != "all"]),
        "segment_notes": segment_notes(scores),
        "origin_columns": score_columns(test.scores_by_origin()),
        "paired_columns": paired_columns(test.paired()),
        "pp": _image(lambda: plot.pp(test)),
        "percentiles": _image(lambda: plot.percentiles(test)),
    }


def _image(draw: Callable[[], Figure | Axes]) -> dict[str, str]:
    """A plot as a data address, or the reason why there is none."""
    try:
        png = figures.png(draw())
    except InputError as refusal:
        return {"lacking": str(refusal)}
    return {"source": f"data:image/png;base64,{base64.b64encode(png).decode()}"}


def _headline(total: pd.Series) -> dict[str, Any]:
    """The unpaid amount, or without paid data the ultimate, with its quantiles."""
    unpaid = pd.notna(total["unpaid"])
    names = (
        ["unpaid", "unpaid_q05", "unpaid_q95", "unpaid_q995"]
        if unpaid
        else ["ultimate", "q05", "q95", "q995"]
    )
    decimals = text.decimals_for(abs(total[names[0]]))
    shown = [text.number(total[name], decimals) for name in (*names, "ultimate")]
    return dict(
        zip(("mean", "low", "high", "extreme", "ultimate"), shown),
        unpaid=unpaid,
        basis=total["basis"],
    )


def _distribution(fit: Forecast, basis: str, unpaid: bool, units: Units) -> dict[str, Any] | None:
    projection = fit.projections[basis]
    if not moments.has_error(projection):
        return None
    paid = amounts_to_date(fit, "paid").sum() if unpaid else 0.0
    marks = {
        "Mean": moments.means(projection)[-1] - paid,
        "1 in 200:": moments.quantiles(projection, (0.995,))[0, -1] - paid,
    }
    return charts.histogram(projection.ultimates.sum(axis=1) - paid, marks, units, _CHART_WIDTH)


def _booked_level_undiscounted(valuation: Valuation) -> float | None:
    terms = valuation.terms
    if valuation.risk is None or terms.booked is None or not terms.discounted:
        return None
    risk = valuation.forecast.risk(terms.level, booked=terms.booked, basis=valuation.basis)
    return risk.booked_level


def _total_columns(totals: pd.DataFrame, units: Units) -> Columns:
    labels = {"Model": list(totals["model"]), "Basis": list(totals["basis"])}
    return labels | text.summary_columns(units.frame(totals))


def _origin_columns(rows: pd.DataFrame, units: Units) -> Columns:
    table = rows.pivot(index="origin", columns="model", values="ultimate")
    table = table.reindex(rows["origin"].unique())
    models = {model: model for model in rows["model"].unique()}
    amounts = amount_columns(table, models, units, rows["ultimate"].abs().max())
    return {"Origin": list(table.index)} | amounts
