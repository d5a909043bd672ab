"""The contents of the sections on one-year risk and the risk margin."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve import text
from bayesreserve.reporting import one_year_risk
from bayesreserve.reporting.one_year_risk import HEADINGS, OneYearRisk
from bayesreserve.reporting.pages import charts
from bayesreserve.reporting.pages.tables import Columns, amount_columns
from bayesreserve.reporting.pages.units import Units
from bayesreserve.reporting.terms import Valuation

_CHART_WIDTH = 350


def of_forecast(valuation: Valuation, units: Units) -> dict[str, Any] | None:
    risk = OneYearRisk.of_forecast(valuation)
    return contents(risk, units) if risk else None


def of_comparison(valuations: Mapping[str, Valuation], units: Units) -> dict[str, Any] | None:
    """Each model's own contents, and their totals side by side."""
    models = {name: own for name, v in valuations.items() if (own := of_forecast(v, units))}
    if not models:
        return None
    risks = {name: own["risk"] for name, own in models.items() if not own["risk"].lacking}
    return {"models": models, "columns": _model_columns(risks, units) if risks else {}}


def contents(risk: OneYearRisk, units: Units) -> dict[str, Any]:
    """For the macros of templates/one_year.html."""
    return {
        "risk": risk,
        "words": one_year_risk,
        "next_year": None if risk.rows is None else _next_year(risk, risk.rows, units),
        "margin": _margin(risk, risk.margin.margin, units) if risk.margin else None,
    }


def _next_year(risk: OneYearRisk, rows: pd.DataFrame, units: Units) -> dict[str, Any]:
    size, years = rows["one_year_995"].abs().max(), risk.emergence()
    columns = {risk.label.capitalize(): list(rows[risk.label])}
    columns |= amount_columns(rows, HEADINGS, units, size)
    if "standard_formula" in rows:
        columns |= amount_columns(rows, {"standard_formula": "Standard formula"}, units, size)
        columns["Its class"] = list(rows["solvency_class"])
    sds, no_range = years["sd"].to_numpy(), np.full(len(years), np.nan)
    return {
        "sentence": risk.on_next_year(units.formatter(size)),
        "columns": columns,
        "origin_columns": _origin_columns(risk.by_origin, units, size),
        "chart": charts.columns(list(years["year"]), sds, no_range, no_range, units, _CHART_WIDTH),
        "year_columns": {"Year from now": list(years["year"])}
        | amount_columns(years, {"sd": "Standard deviation"}, units, size)
        | {"Share of the variance": [text.percent(share) for share in years["share"]]},
    }


def _origin_columns(by_segment: Mapping[str, pd.DataFrame], units: Units, size: float) -> Columns:
    """Next year's 1 in 200 loss, with a column for each segment."""
    losses = {
        name: rows.set_index("origin")["one_year_995"]
        for name, rows in by_segment.items()
        if name != "total"
    }
    if not losses:
        return {}
    table = pd.concat(losses, axis=1, sort=False)
    table = table.loc[[*table.index.drop("total"), "total"]]
    amounts = amount_columns(table, {name: name for name in losses}, units, size)
    return {"Origin ": list(table.index)} | amounts  # the space, lest a segment have that name


def _margin(risk: OneYearRisk, size: float, units: Units) -> dict[str, Any]:
    years, shares, amount = risk.capital(), risk.margin_shares(), units.formatter(size)
    return {
        "sentences": risk.on_margin(amount),
        "columns": {
            "Year from now": list(years["year"]),
            "Capital": [amount(capital) for capital in years["capital"]],
            "Rate": [text.percent(rate, 2) for rate in years["rate"]],
            "Discount factor": [text.number(factor, 4) for factor in years["discount_factor"]],
            "Cost": [amount(cost) for cost in years["cost"]],
        },
        "share_columns": {}
        if shares is None
        else {
            "Segment": list(shares["segment"]),
            "Risk margin": [amount(share) for share in shares["margin"]],
            "Share": [text.percent(share) for share in shares["share"]],
        },
    }


def _model_columns(risks: Mapping[str, OneYearRisk], units: Units) -> Columns:
    records = []
    for risk in risks.values():
        record = {} if risk.rows is None else dict(risk.rows.iloc[-1])
        if risk.margin:
            record |= {"margin": risk.margin.margin, "level": risk.margin.confidence_level}
        records.append(record)
    headings = HEADINGS | {"margin": "Risk margin"}
    totals = pd.DataFrame(records).reindex(columns=[*headings, "level"])
    return {
        "Model": list(risks),
        "Basis": [risk.basis for risk in risks.values()],
        **amount_columns(totals, headings, units, totals[list(headings)].abs().max().max()),
        "Its confidence level": [text.percent(level) for level in totals["level"]],
    }
