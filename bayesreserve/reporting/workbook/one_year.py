"""The one-year view and the risk margin."""

import pandas as pd

from bayesreserve.reporting import one_year_risk
from bayesreserve.reporting.one_year_risk import OneYearRisk
from bayesreserve.reporting.pages.units import Units
from bayesreserve.reporting.workbook.charts import add_chart
from bayesreserve.reporting.workbook.page import Page
from bayesreserve.reporting.workbook.table import PERCENT, Column, add_table

_RISKS = tuple(Column(key, heading) for key, heading in one_year_risk.HEADINGS.items())
_EMERGENCE = (
    Column("year", "Year from now"),
    Column("sd", "Standard deviation"),
    Column("share", "Share of the variance", number_format=PERCENT),
)
_CAPITAL = (
    Column("year", "Year from now"),
    Column("capital", "Capital"),
    Column("rate", "Rate", number_format="0.00%"),
    Column("discount_factor", "Discount factor", number_format="0.0000"),
    Column("cost", "Cost", adds=True, formula="{capital}*{rate}*{discount_factor}"),
)
_SHARES = (
    Column("segment", "Segment"),
    Column("margin", "Risk margin", adds=True),
    Column("share", "Share", adds=True, number_format=PERCENT),
)


def add_one_year(page: Page, risk: OneYearRisk, lead: str = "") -> None:
    """``lead`` goes before each heading."""
    if risk.lacking:
        page.paragraphs(f"{lead}Not available", [risk.lacking])
        return
    if risk.rows is not None:
        _add_next_year(page, risk, risk.rows, lead)
        page.heading(f"{lead}How the risk emerges, {risk.valued_as}")
        table = add_table(page, risk.emergence(), _EMERGENCE, total=False)
        page.paragraph(one_year_risk.ON_EMERGENCE)
        if not lead:
            heading = f"Standard deviation of each year's loss, {risk.valued_as}"
            add_chart(page, heading, table, {"sd": "By year from now"})
    if risk.margin is not None:
        _add_margin(page, risk, lead)
    page.paragraphs(f"{lead}One-year track record", risk.reliability)


def add_origins(page: Page, risk: OneYearRisk, segment: str) -> None:
    if segment in risk.by_origin:
        page.heading(f"One-year risk: {risk.scope}")
        add_table(page, risk.by_origin[segment], [Column("origin", "Origin"), *_RISKS])


def add_headline(page: Page, risk: OneYearRisk) -> None:
    if risk.rows is None:
        return
    page.heading(f"One-year risk: {risk.scope}")
    page.figure("1 in 200 loss, next year", risk.rows["one_year_995"].iloc[-1], page.money)
    if risk.margin is not None:
        page.figure("Risk margin", risk.margin.margin, page.money)
        page.figure("Its confidence level", risk.margin.confidence_level, PERCENT)


def _add_next_year(page: Page, risk: OneYearRisk, rows: pd.DataFrame, lead: str) -> None:
    page.heading(f"{lead}One-year risk by {risk.label}: {risk.scope}")
    page.paragraph(risk.on_next_year(Units().formatter(rows["one_year_995"].iloc[-1])))
    label, formula = risk.label, Column("standard_formula", "Standard formula")
    add_table(page, rows, [Column(label, label.capitalize()), *_RISKS, formula])
    page.paragraph(" ".join(risk.on_table()))
    if "solvency_class" in rows:
        page.heading("Classes for the standard formula")
        classes = rows.iloc[:-1]
        page.facts(
            zip(classes["segment"], classes["solvency_class"].replace("", "None was given."))
        )


def _add_margin(page: Page, risk: OneYearRisk, lead: str) -> None:
    assert risk.margin is not None
    sentences = risk.on_margin(Units().formatter(risk.margin.margin))
    page.paragraphs(f"{lead}Risk margin: {risk.scope}", [" ".join(sentences)])
    page.facts([("Regime", risk.regime)])
    page.figure(f"Best estimate, {risk.valued_as}", risk.margin.best_estimate, page.money)
    page.figure("Risk margin", risk.margin.margin, page.money)
    page.figure("Its confidence level", risk.margin.confidence_level, PERCENT)
    page.heading(f"{lead}Capital by year, and its {risk.valued_as} cost")
    add_table(page, risk.capital(), _CAPITAL)
    page.paragraph(one_year_risk.ON_CAPITAL)
    if (shares := risk.margin_shares()) is not None:
        page.heading(f"Risk margin by segment, {risk.valued_as}")
        add_table(page, shares, _SHARES)
        page.paragraph(one_year_risk.ON_SHARES)
