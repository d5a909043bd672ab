"""A selection's methods beside it."""

import pandas as pd

from bayesreserve.reporting.workbook.page import Page
from bayesreserve.reporting.workbook.table import PERCENT, Column, add_table
from bayesreserve.results.forecast import Forecast
from bayesreserve.results.selection import method_heading, methods_table


def add_methods(page: Page, fit: Forecast) -> None:
    if (table := methods_table(fit)) is None:
        return
    frame = pd.DataFrame({"origin": table.index})
    columns = [Column("origin", "Origin")]
    for n, ((kind, method), values) in enumerate(table.items()):
        frame[f"c{n}"] = values.to_numpy()
        shown = PERCENT if kind == "weight" else ""
        columns.append(
            Column(f"c{n}", method_heading(kind, method), not shown, number_format=shown)
        )
    page.heading("Unpaid amount by method, undiscounted")
    add_table(page, frame, columns)
