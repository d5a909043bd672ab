"""The sheet on what changed since last time."""

from dataclasses import replace

import pandas as pd

from bayesreserve.reporting.waterfall import CUT_AXIS, bars_of
from bayesreserve.reporting.workbook.book import BLUE, ORANGE
from bayesreserve.reporting.workbook.charts import place_chart
from bayesreserve.reporting.workbook.page import WARNING, Page
from bayesreserve.reporting.workbook.table import Column, add_table
from bayesreserve.results.movement import (
    CHANGES,
    MEANINGS,
    OUTCOMES,
    Movement,
    by_segment,
    headline,
    overview,
    shown,
)

_GREEN = "#2e8b6b"
_BRIDGE = "{previous_ultimate}+{experience}+{assumptions}+{new_origin}"


def add_movement(page: Page, movement: Movement) -> None:
    page.paragraph(f"This is the movement {movement.period}. {headline(movement)}")
    page.paragraphs("Warnings", movement.warnings, WARNING)
    _add_waterfall(page, movement)
    _add_tables(page, *overview(movement), lead="")
    page.paragraphs("Notes", [*MEANINGS, *movement.notes])
    for name, rows in by_segment(movement).items():
        _add_tables(page, rows, "origin", lead=f"{name}: ")


def _add_tables(page: Page, rows: pd.DataFrame, label: str, lead: str) -> None:
    for title, headings in (
        ("Change in the ultimate", CHANGES),
        ("Actual against expected", OUTCOMES),
    ):
        columns = [_column(key, heading) for key, heading in shown(rows, headings).items()]
        # A total that is unknown must not be summed from the rows that are known.
        columns = [c if pd.notna(rows[c.key].iloc[-1]) else replace(c, adds=False) for c in columns]
        if rows[list(headings)].notna().any(axis=None):
            page.heading(lead + title)
            add_table(page, rows, [Column(label, label.capitalize()), *columns])


def _column(key: str, heading: str) -> Column:
    if key.endswith("percentile"):
        return Column(key, heading, number_format="0.0")
    return Column(key, heading, adds=True, formula=_BRIDGE if key == "ultimate" else "")


def _add_waterfall(page: Page, movement: Movement) -> None:
    """Stacked bars, of which the lowest is invisible and holds up the others."""
    bars = bars_of(movement)
    rows = pd.DataFrame(
        {
            "step": bar.name,
            "amount": bar.amount,
            "below": 0.0 if bar.kind == "total" else min(bar.start, bar.end),
            "height": bar.amount if bar.kind == "total" else abs(bar.amount),
        }
        for bar in bars
    )
    columns = [Column("step", "Step"), Column("amount", "Amount")]
    columns += [Column("below", "Foot of its bar"), Column("height", "Height of its bar")]
    page.heading("From last time's ultimate to this one")
    table = add_table(page, rows, columns, total=False)
    chart = page.book.writer.add_chart({"type": "column", "subtype": "stacked"})
    colours = {"total": BLUE, "up": ORANGE, "down": _GREEN}
    looks: dict[str, dict[str, object]] = {
        "below": {"fill": {"none": True}},
        "height": {"points": [{"fill": {"color": colours[bar.kind]}} for bar in bars]},
    }
    for key, look in looks.items():
        cells = {"categories": table.cells("step"), "values": table.cells(key)}
        chart.add_series(cells | look | {"gap": 40})
    chart.set_legend({"none": True})
    floor = float(f"{bars[0].start:.2g}")
    floor = floor if floor < min(bar.end for bar in bars) else bars[0].start
    place_chart(page, "The waterfall." + f" {CUT_AXIS}" * (floor != 0), chart, lowest=floor)
