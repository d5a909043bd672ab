"""Charts that draw on a table's cells."""

from collections.abc import Mapping
from typing import Any

from bayesreserve.reporting.workbook.book import BLUE, ORANGE
from bayesreserve.reporting.workbook.page import Page
from bayesreserve.reporting.workbook.table import Table

_ROWS, _ROW_PIXELS, _WIDTH_PIXELS = 15, 20, 960


def add_chart(
    page: Page, heading: str, table: Table, series: Mapping[str, str], *, stacked: bool = False
) -> None:
    """Bars for each row of a table. ``series`` names one or two of its columns, by key."""
    shown = {key: name for key, name in series.items() if key in table.positions}
    if not shown:
        return
    chart = page.book.writer.add_chart(
        {"type": "column", "subtype": "stacked" if stacked else None}
    )
    labels = table.cells(next(iter(table.positions)))
    for (key, name), colour in zip(shown.items(), (BLUE, ORANGE)):
        bars = {"name": name, "categories": labels, "values": table.cells(key)}
        chart.add_series(bars | {"fill": {"color": colour}, "gap": 60})
    chart.set_legend({"position": "bottom"})
    place_chart(page, heading, chart)


def place_chart(page: Page, heading: str, chart: Any, lowest: float | None = None) -> None:
    """Give a chart the common look, and put it under a heading."""
    grid = {"visible": True, "line": {"color": "#e3e3e3"}}
    chart.set_y_axis(
        {"num_format": page.money, "major_gridlines": grid, "line": {"none": True}, "min": lowest}
    )
    chart.set_x_axis({"label_position": "low"})
    chart.set_title({"none": True})
    chart.set_chartarea({"border": {"none": True}})
    chart.set_size({"width": _WIDTH_PIXELS, "height": _ROWS * _ROW_PIXELS - 5})
    page.heading(heading)
    page.sheet.insert_chart(page.row, 0, chart, {"description": heading})
    for _ in range(_ROWS):
        page.advance()
