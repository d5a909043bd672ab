"""A table on a page, whose totals and derived columns are formulas."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesreserve.reporting.workbook.book import Formula
from bayesreserve.reporting.workbook.page import Page

PERCENT, FACTOR = "0.0%", "0.000"


@dataclass(frozen=True)
class Column:
    """How to show a frame's column.

    Parameters
    ----------
    adds
        Whether its total is the sum of the rows above.
    formula
        How it follows from the row's other columns, such as ``"{ultimate}-{paid}"``.
    number_format
        By default, the page's for amounts.
    """

    key: str
    heading: str
    adds: bool = False
    formula: str = ""
    number_format: str = ""


@dataclass(frozen=True)
class Table:
    """Where a table stands. ``rows`` leaves out the total, which is in the row after them."""

    sheet: str
    rows: range
    positions: Mapping[str, int]

    def total(self, key: str) -> str:
        """A column's total, as any sheet would refer to it."""
        return f"'{self.sheet}'!{address(self.rows.stop, self.positions[key])}"

    def cells(self, key: str) -> list[Any]:
        """A column without its total, as a chart refers to it."""
        return [self.sheet, self.rows[0], self.positions[key], self.rows[-1], self.positions[key]]


def address(row: int, column: int) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(row, column))


def add_table(
    page: Page,
    frame: pd.DataFrame,
    columns: Sequence[Column],
    *,
    total: bool = True,
    sources: Sequence[Table] = (),
) -> Table:
    """Write a frame. Its first column labels the rows, and empty columns are left out.

    With ``total``, the frame's last row is the total. With ``sources``, each other row repeats the
    total of a table elsewhere, and is linked to it.
    """
    values = {c.key: frame[c.key].tolist() for c in columns if c.key in frame}
    label, *shown = (c for c in columns if any(map(pd.notna, values.get(c.key, ()))))
    page.column_headings(label.heading, [column.heading for column in shown])
    positions = {column.key: n for n, column in enumerate([label, *shown])}
    table = Table(page.sheet.name, range(page.row, page.row + len(frame) - total), positions)
    for n, cells in enumerate(zip(*values.values())):
        record = dict(zip(values, cells))
        is_total = page.row == table.rows.stop
        look = {"bold": True, "top": 1} if is_total else {}
        source = sources[n] if n < len(sources) else None
        for column in shown:
            value = record[column.key]
            formula = _formula(table, page.row, column, record, source)
            style = {**look, "num_format": column.number_format or page.money, "align": "right"}
            page.put(positions[column.key], Formula(formula, value) if formula else value, style)
        name = "Total" if is_total else str(record[label.key])
        page.end_line(name, look, source.sheet if source else None)
    return table


def _formula(
    table: Table, row: int, column: Column, record: Mapping[str, Any], source: Table | None
) -> str:
    position = table.positions[column.key]
    if column.adds and row == table.rows.stop:
        return f"=SUM({address(table.rows[0], position)}:{address(row - 1, position)})"
    needed = re.findall(r"{(\w+)}", column.formula)
    if needed and all(key in table.positions and pd.notna(record[key]) for key in needed):
        return "=" + column.formula.format_map(
            {k: address(row, table.positions[k]) for k in needed}
        )
    if source and column.key in source.positions:
        return f"={source.total(column.key)}"
    return ""
