"""Reading a triangle that has been found on a sheet."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.errors import listing
from bayesreserve.reading.job import Job, quoted
from bayesreserve.reading.stages import Column, Table
from bayesreserve.reading.tables.blocks import Block, Grid
from bayesreserve.reading.tables.long import role_of
from bayesreserve.reading.values import dates, headings
from bayesreserve.reading.values.ages import count_in, lag_in_words
from bayesreserve.reading.values.amounts import looks_numeric


def tables(grid: Grid, block: Block, job: Job) -> Iterator[Table]:
    """The triangle as a long table, and then its premium."""
    rows, run = list(block.rows), list(block.columns)
    titles = [grid.text[block.header, block.origin], *grid.titles(block.header, block.span)]
    if lag_in_words(grid.text[rows[0], block.origin]) and rows[0] - 1 > block.header:
        titles.insert(0, grid.text[rows[0] - 1, block.origin])  # a subtitle, under the years
    telling = (t for t in titles if len(headings.measures(t)) == 1 or headings.is_not_money(t))
    title = next(telling, "")
    kind = next((t for t in titles if headings.says_incremental(t) is not None), "")
    measure = "other" if headings.is_not_money(title) else "".join(headings.measures(title))
    body = grid.text[np.ix_(rows, run)]
    if sum(cell.endswith("%") for cell in body.flat) * 2 > np.count_nonzero(body != ""):
        measure = "other"
    grid.accounted[np.ix_([block.header, *rows], [block.origin, *run])] = True
    premium_rows = [r for r in rows if role_of(grid.text[r, block.origin], job) == "premium"]
    rows = [r for r in rows if r not in premium_rows]
    yield from (_premium_row(grid, block, r) for r in premium_rows)
    if not rows:
        return
    r, c = np.repeat(rows, len(run)).astype(int), np.tile(run, len(rows)).astype(int)

    def column(heading: str, row: Array, col: Array, index: Array = r) -> Column:
        return Column(heading, pd.Series(grid.raw[row, col], grid.row_numbers[index], dtype=object))

    def side(col: int) -> Column:
        return column(grid.heading(block.header, col), r, np.full_like(r, col))

    down = side(block.origin)
    across = column(_banner(grid, block), np.full_like(r, block.header), c)
    amounts = column(title if kind in title else f"{title} ({kind})", r, c)
    margins = [side(col) for col in block.span if col != block.origin and col not in block.columns]
    premiums = [m for m in margins if role_of(m.heading, job) == "premium"]
    others = {m.heading: m for m in margins if m.heading and role_of(m.heading, job) != "premium"}
    if turned := _is_turned(down, across, amounts, job):
        down, across = across, down
    table = Table(
        grid.sheet.where,
        down,
        across,
        {measure: amounts},
        others,
        wide=True,
        separator=grid.sheet.separator,
    )
    if measure != "other":
        job.notes.append(
            f"Read a triangle in rows {max(grid.row_numbers[block.header], 1)} to "
            f"{grid.row_numbers[block.rows[-1]]}, with origins {'across' if turned else 'down'}"
            + (f", as {measure} ('{title}')." if measure else ".")
        )
    _account_for_margins(grid, block, turned, measure != "other", job)
    yield table
    for premium in premiums[:1] if not turned else ():
        yield replace(table, development=None, amounts={"premium": premium})
    if len(premiums) > 1:
        rest = listing(f"'{premium.heading}'" for premium in premiums[1:])
        job.warnings.append(
            f"'{premiums[0].heading}' is read as premium, and not {rest}. To change that, use "
            "--column premium=NAME."
        )


def _premium_row(grid: Grid, block: Block, row: int) -> Table:
    index = np.full(len(block.columns), grid.row_numbers[row])
    origin, premium = (
        Column(heading, pd.Series(grid.raw[r, block.columns], index, dtype=object))
        for heading, r in (("origin", block.header), ("premium", row))
    )
    return Table(
        grid.sheet.where, origin, None, {"premium": premium}, separator=grid.sheet.separator
    )


def _banner(grid: Grid, block: Block) -> str:
    """The words over the ages, if they say what the ages are."""
    above = grid.text[block.header - 1, block.columns].tolist() if block.header else []
    words = [*above, *grid.text[block.header, block.origin].replace("\\", "/").split("/")[1:]]
    roles = ("age", "dev", "valuation", "origin")
    return next((w for w in (*words, *grid.sheet.names) if headings.time_role(w) in roles), "")


def _is_turned(down: Column, across: Column, amounts: Column, job: Job) -> bool:
    """Whether the origins run across the page."""
    role = role_of(down.heading, job)
    (row, rows), (col, cols) = down.labels(), across.labels()
    filled = ~np.isin(amounts.texts(), ["", "0", "-"])
    if role == "origin":  # in the corner, it may head the row of years rather than the column
        if not all(map(dates.is_when, cols)) or any(
            count_in(label) is None or dates.is_when(label) for label in rows
        ):
            return False
        by_date = np.argsort([when.start if when else 0 for when in dates.whens(cols, "dmy")])
        lengths = np.bincount(col, filled)[by_date]
        return bool(lengths[0] > lengths[-1])
    if not all(map(dates.is_when, cols)):
        return headings.time_role(across.heading) == "origin" or (
            role in ("age", "dev")
            and headings.unit_months(down.heading) is None
            and not any(map(dates.is_when, rows))
        )
    if not any(map(dates.is_when, rows)):
        return True
    left, top = (
        np.array([w.start if w else 0 for w in dates.whens(x, "dmy")]) for x in (rows, cols)
    )
    return bool(np.mean(np.sign(top[col] - left[row]) * filled) < 0)


def _account_for_margins(grid: Grid, block: Block, turned: bool, losses: bool, job: Job) -> None:
    """Name the headed columns beside a triangle that are not read."""
    for c in block.span:
        heading = grid.heading(block.header, c)
        if c == block.origin or c in block.columns or not heading:
            continue
        if role_of(heading, job) == "premium":
            grid.accounted[block.rows, c] = not turned
            continue
        grid.accounted[block.rows, c] = True
        if (
            losses
            and any(map(looks_numeric, grid.text[block.rows, c]))
            and not headings.is_margin(heading)
        ):
            job.warnings.append(
                f"The numbers under '{heading}' are ignored. If they belong to the triangle, head "
                "them with their age; if they are premium, use "
                f"--column {quoted(f'premium={heading}')}."
            )
        else:
            job.notes.append(f"Not read as amounts: '{heading}'.")
