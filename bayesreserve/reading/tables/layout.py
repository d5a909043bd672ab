"""Finding the tables on a sheet."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.data.losses import BASES
from bayesreserve.errors import InputError, listing
from bayesreserve.reading import limits
from bayesreserve.reading.job import Job, quoted
from bayesreserve.reading.stages import Sheet, Table
from bayesreserve.reading.tables import blocks, leftovers, long, matrices, premium_lists, wide
from bayesreserve.reading.values import dates, headings
from bayesreserve.reading.values.amounts import looks_numeric

_TOP = 100


def tables_on(sheet: Sheet, job: Job, may_be_bare: bool) -> list[Table]:
    """One long table; or else every triangle and list of premiums."""
    if sheet.cells.empty:
        return []
    top = _grid(sheet, _TOP)
    for r, cells in enumerate(top.text):
        if long.is_header(cells, job) and not _is_banner(top, r):
            body = sheet.cells.iloc[r + (sheet.headings is None) :]
            titles = top.titles(r, range(len(cells)))
            table = long.table(sheet, cells.tolist(), body, titles, job)
            top.accounted[r:] = True
            leftovers.on_sheet(top, job)
            leftovers.without_heading(cells.tolist(), body, table, job)
            return list(_by_measure(table, job))
        if any(_heads_a_triangle(cells, run) for run in blocks.runs(cells.tolist())):
            break
    if sheet.cells.size > limits.SEARCHED_CELLS:
        size = f"{sheet.cells.size:,} cells"
        raise limits.too_large_to_search(size, f"{limits.SEARCHED_CELLS:,} cells")
    grid = _grid(sheet, len(sheet.cells))
    if may_be_bare and (headed := matrices.with_headings(grid, job)):
        grid = _grid(headed, len(headed.cells))
    found = [t for block in blocks.on(grid, job) for t in wide.tables(grid, block, job)]
    found += premium_lists.on(grid, job, alone=not found)
    if found:
        leftovers.on_sheet(grid, job)
    return [part for table in found for part in _by_measure(table, job)]


def no_losses(sheets: Sequence[Sheet]) -> InputError:
    lines = [row for sheet in sheets[:1] for row in _grid(sheet, 20).text.tolist()]
    widest: list[str] = max(
        lines, key=lambda row: sum(c != "" and not looks_numeric(c) for c in row), default=[]
    )
    seen = f" The headings seem to be: {listing((c[:30] for c in widest if c), 20)}." * any(widest)
    return InputError(
        "Found no table of losses. A long table needs headings for origin, development and paid "
        "or incurred; name others with --column origin=NAME --column dev=NAME. A triangle needs "
        f"its origins on the left and its ages on top.{seen}"
    )


def _grid(sheet: Sheet, rows: int) -> blocks.Grid:
    cells = sheet.cells.head(rows)
    raw, numbers = cells.to_numpy(object), cells.index.to_numpy()
    if sheet.headings is not None:
        header = np.fromiter(sheet.headings, object)
        raw, numbers = np.vstack([header, raw]), np.append(0, numbers)
    return blocks.Grid(sheet, raw, numbers)


def _heads_a_triangle(cells: Sequence[str], run: range) -> bool:
    return len(run) > 2 and any(headings.time_role(cell) for cell in cells[: run.start])


def _is_banner(top: blocks.Grid, r: int) -> bool:
    """Words such as "Accident year" and "Age in months" may sit over a triangle's own headings."""
    for cells in top.text[r : r + 2]:
        for run in blocks.runs(cells.tolist()):
            if len(run) > 2 and not any(map(dates.is_when, cells[: run.start])):
                unheaded = not top.text[r, run][1:].any()
                if unheaded or (top.text[r, run] == cells[run]).all():
                    return True
    return False


def _by_measure(table: Table, job: Job) -> Iterator[Table]:
    """Split a table in which a column says whether each row is paid or incurred."""
    amounts = [measure for measure in table.amounts if measure != "premium"]
    column = long.measure_column(table) if amounts == [""] or (table.wide and amounts) else None
    if column is None:
        yield table
        return
    codes, labels = column.labels()
    losses = [label for label in labels if headings.column_measure(label) in BASES]
    lines = set(map(headings.beside_the_measure, losses)) - {""}
    if len(lines) > 1 and column.heading not in job.by:
        job.warnings.append(
            f"{listing(losses)} are read as one book. If they are different lines, add "
            f"--by {quoted(','.join([*job.by, column.heading]))}."
        )
    for code, label in enumerate(labels):
        part = table.rows(np.flatnonzero(codes == code))
        values = part.amounts[amounts[0]]
        headed = replace(values, heading=f"{label} {values.heading}".strip())
        own = {headings.column_measure(label) or "other": headed}
        premium = {m: column for m, column in part.amounts.items() if m == "premium"}
        yield replace(part, amounts=premium | own)
