"""A sheet for programs to read: column names in the first row, and values under them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.reporting.workbook.book import HEADING, PREDICTED, Book

_WIDEST = 100
_FORMATS = dict.fromkeys(["loss_ratio", "unpaid_cv", "level"], "0.0%")
_FORMATS |= {"years": "0.000", "discount_factor": "0.0000", "value": "General"}


def add_plain_sheet(
    book: Book,
    name: str,
    frame: pd.DataFrame,
    money: str,
    *,
    shaded: Array | None = None,
    below: Sequence[str] = (),
) -> None:
    """``shaded`` marks cells among the last columns."""
    sheet = book.add_sheet(name)
    marked = np.zeros(frame.shape, dtype=bool)
    if shaded is not None:
        marked[:, -shaded.shape[1] :] = shaded
    totals = (frame.iloc[:, :3] == "total").any(axis=1).tolist()
    for c, (heading, values) in enumerate(frame.items()):
        numeric = pd.api.types.is_numeric_dtype(values)
        side = "right" if numeric else "left"
        book.put(sheet, 0, c, heading, {**HEADING, "align": side})
        width = len(f"{values.abs().max():,.2f}") if numeric else values.map(str).str.len().max()
        sheet.set_column(c, c, min(max(len(str(heading)), width) + 2, _WIDEST))
        usual = {"num_format": _FORMATS.get(heading, money), "align": side, "valign": "top"}
        for r, value in enumerate(values):
            look = {**usual, "bold": totals[r], **(PREDICTED if marked[r, c] else {})}
            if isinstance(value, str) and len(value) > _WIDEST:
                look["text_wrap"] = True  # and not every spreadsheet fits the row to its text
                sheet.set_row(r + 1, 15 * (len(value) // _WIDEST + 1))
            book.put(sheet, r + 1, c, value, look)
    for r, line in enumerate(below, len(frame) + 2):
        sheet.write_string(r, 0, line)
    sheet.freeze_panes(1, 0)
