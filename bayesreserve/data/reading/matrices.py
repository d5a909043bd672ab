"""A bare matrix of amounts, as R and numpy write one, given the headings that it lacks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.data.reading import blocks, dates
from bayesreserve.data.reading.amounts import is_blank, looks_numeric
from bayesreserve.data.reading.job import Job
from bayesreserve.data.reading.tables import Sheet


def with_headings(grid: blocks.Grid, job: Job) -> Sheet | None:
    """None, unless the sheet is nothing but titles and then a staircase of numbers."""
    if grid.sheet.headings is not None:
        return None
    numeric = np.vectorize(looks_numeric, otypes=[bool])(grid.text)
    rows, columns = np.flatnonzero(numeric.any(axis=1)), np.flatnonzero(numeric.any(axis=0))
    if len(rows) < 3 or len(columns) < 3 or ((grid.text[: rows[0]] != "").sum(axis=1) > 1).any():
        return None
    left = int(np.flatnonzero((grid.text[rows] != "").any(axis=0))[0])
    text = grid.text[rows, left : columns[-1] + 1]
    labelled = _are_periods(text[:, 0])
    amounts = text[:, labelled:]
    if not all(looks_numeric(cell) or is_blank(cell) or cell == "-" for cell in amounts.flat):
        return None
    if (
        is_blank(text[0, 0])
        or (not labelled and _are_periods(text[1:, 0]))
        or _are_ages(text[0, 1:])
    ):
        return None
    if not _is_staircase(amounts):
        return None
    cells = pd.DataFrame(grid.raw[rows, left : columns[-1] + 1], grid.row_numbers[rows])
    if not labelled:
        cells.insert(0, "origin", range(1, len(rows) + 1))
    job.warnings.append(
        "There are no headings, so the columns are taken to be lags from 1"
        + ("." if labelled else ", and the rows origins from 1, oldest first.")
    )
    return replace(
        grid.sheet,
        cells=cells,
        names=grid.titles(rows[0], range(grid.text.shape[1])),
        headings=["origin", *range(1, amounts.shape[1] + 1)],
    )


def _are_periods(labels: Array) -> bool:
    """Consecutive periods or row numbers, as amounts would hardly be."""
    if labels.tolist() == [str(n + 1) for n in range(len(labels))]:
        return True
    found = dates.whens(labels.tolist(), "dmy")
    steps = set(np.diff([when.start for when in found if when]).tolist())
    return all(found) and len(steps) == 1 and 0 < abs(steps.pop()) <= 12


def _are_ages(labels: Array) -> bool:
    if not all(label.isascii() and label.isdigit() for label in labels):
        return False
    steps = set(np.diff([int(label) for label in labels]).tolist())
    return len(steps) == 1 and steps <= {1, 3, 6, 12} and (len(labels) > 2 or int(labels[0]) <= 12)


def _is_staircase(amounts: Array) -> bool:
    filled = np.array(
        [[not is_blank(cell) and bool(cell.strip("-0.,e+E")) for cell in row] for row in amounts]
    )
    lengths = (np.cumsum(filled[:, ::-1], axis=1) > 0).sum(axis=1)
    return bool(lengths[0] > lengths[-1] and np.mean(np.diff(lengths) <= 0) > 0.7)
