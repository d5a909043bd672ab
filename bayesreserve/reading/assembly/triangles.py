"""One measure's cells as a triangle: a DataFrame of origins' starts by ages, in months."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.errors import InputError, listing
from bayesreserve.reading import limits
from bayesreserve.reading.assembly import conflicts
from bayesreserve.reading.job import Job
from bayesreserve.reading.tables import leftovers
from bayesreserve.reading.tables.cells import Cells, valuation_month
from bayesreserve.reading.values import headings
from bayesreserve.reading.values.origins import Origins


@dataclass(frozen=True)
class Triangle:
    cumulative: pd.DataFrame
    increments: pd.DataFrame | None = None
    """Only where some are unknown, so that the cumulative amounts cannot tell them."""


def triangle(measure: str, parts: Sequence[Cells], job: Job) -> Triangle:
    origins, end = parts[0].origins, max(part.ledger_end or 0 for part in parts)
    incremental = is_incremental(measure, parts[0], job)
    cells = distinct(measure, parts, job)
    cells = cells[cells.index.get_level_values("age") > 0]
    if (valuation := valuation_month(job)) is not None:
        cells = _up_to(cells, valuation, origins, job)
    if not end and measure not in ("case", "bulk"):
        cells = _without_padding(measure, cells, incremental, job)
    known = cells.dropna().index.to_frame()
    if known.empty:
        return Triangle(pd.DataFrame(dtype=float))
    starts = origin_axis(known["start"], origins)
    given = cells.index.get_level_values("age")
    offered = given[given <= known["age"].max()]
    spacing = int(np.gcd.reduce(offered - offered.min()))
    step = gcd(spacing, (job.grain_months or 0) if end else 0) or origins.months
    first = (
        (offered.min() - 1) % step + 1
        if end or (incremental and offered.min() % step == 0)
        else offered.min()
    )
    ages = age_axis(first, end - starts[0] if end else offered.max(), step)
    frame = cells.unstack().reindex(index=starts, columns=ages)
    leftovers.of_cells(cells.unstack(), frame, f"The {measure} amounts at odd ages", origins, job)
    if not incremental:
        return Triangle(frame)
    listed = pd.Series(1, cells.index).unstack().reindex_like(frame).notna().to_numpy()
    past = np.add.outer(starts, ages) <= (end or known.sum(axis=1).max())
    past &= np.isin(starts, known["start"])[:, None]
    frame = _with_zeros(measure, frame, listed & (not end), past, origins, bool(end), job)
    lost = (frame.isna().to_numpy() & past).any()
    return Triangle(frame.cumsum(axis=1, skipna=False), frame if lost else None)


def origin_axis(starts: Sequence[int], origins: Origins) -> Array:
    first, last = min(starts), max(starts)
    count = (last - first) // origins.months + 1
    limits.check_periods(count, "origins", origins.name(first), origins.name(last))
    return np.arange(first, last + 1, origins.months)


def age_axis(first: int, last: int, step: int) -> Array:
    limits.check_periods((last - first) // step + 1, "ages", first, f"{last} months")
    return np.arange(first, last + 1, step)


def is_incremental(measure: str, part: Cells, job: Job) -> bool:
    """A heading decides, if it says; else the flag does."""
    said = headings.says_incremental(part.table.amounts[measure].heading)
    if said is None and job.incremental and measure in ("case", "bulk"):
        movements = part.ledger_end is not None or bool((part.amounts[measure] < 0).any())
        job.warnings.append(
            f"The {measure} reserves are read as {'movements' if movements else 'balances'}. If "
            f"they are not, put '{'to date' if movements else 'change'}' in their heading."
        )
        return movements
    if said is False and part.ledger_end is not None:
        raise InputError(f"Amounts of {measure} to date cannot be summed. Give their movements.")
    if said is False and job.incremental:
        job.warnings.append(
            f"Despite --incremental, {measure} is read as it is headed: cumulative."
        )
    return job.incremental if said is None else said


def distinct(measure: str, parts: Sequence[Cells], job: Job) -> pd.Series:
    """Amounts by start and age, NaN where blank. Only a ledger's rows are ever summed."""
    frames = [
        pd.DataFrame({"start": p.start, "age": p.age, "amount": p.amounts[measure], "part": n})
        for n, p in enumerate(parts)
    ]
    rows = pd.concat(frames)
    by_cell = rows.groupby(["start", "age"])["amount"]
    if measure != "premium" and all(part.ledger_end for part in parts):
        if blanks := int(rows["amount"].isna().sum()):
            job.warnings.append(
                f"{blanks:,} transactions have no {measure} amount, and add nothing."
            )
        return by_cell.sum()
    low, high = by_cell.min(), by_cell.max()
    if (clash := high - low > 1e-9 * high.abs()).any():
        raise conflicts.error(measure, parts, rows, clash.idxmax(), job)
    if measure != "premium" and (repeats := int((by_cell.count() > 1).sum())):
        job.warnings.append(
            f"{repeats} {measure} cells are given twice over. Each is counted once."
        )
    return high


def _months(cells: pd.Series) -> Array:
    return np.asarray(cells.index.to_frame().sum(axis=1))


def _up_to(cells: pd.Series, valuation: int, origins: Origins, job: Job) -> pd.Series:
    if origins.scale != "calendar":
        raise InputError("--valuation needs origins that are calendar periods.")
    if (later := _months(cells) > valuation).any():
        job.warnings.append(f"Amounts after the valuation date, {job.valuation}, are left out.")
    return cells[~later]


def _without_padding(measure: str, cells: pd.Series, incremental: bool, job: Job) -> pd.Series:
    """Zeros beyond the last diagonal that has anything else are the future."""
    moved = cells.fillna(0).to_numpy() != 0
    if not moved.any():
        return cells
    beyond = (_months(cells) > _months(cells)[moved].max()) & cells.notna().to_numpy()
    corner = tuple(cells.dropna().index.to_frame().max())
    # A whole diagonal of zero increments can be true, unless the zeros fill the rectangle.
    if not beyond.any() or (incremental and pd.isna(cells.get(corner))):
        return cells
    job.warnings.append(
        f"{beyond.sum()} {measure} zeros beyond the latest diagonal are taken to be the future, "
        "and dropped."
    )
    return cells[~beyond]


def _with_zeros(
    measure: str,
    frame: pd.DataFrame,
    listed: Array,
    past: Array,
    origins: Origins,
    ledger: bool,
    job: Job,
) -> pd.DataFrame:
    """An absent increment is zero, and a blank one unknown, unless ``--missing`` says."""

    def named(mask: Array) -> str:
        cells = np.argwhere(mask)
        return listing(
            f"{origins.name(frame.index[w])} at {frame.columns[d]} months" for w, d in cells
        )

    gaps = frame.isna().to_numpy() & past
    if job.missing:
        return frame.mask(gaps & (job.missing == "zero"), 0.0)
    if (blank := gaps & listed).any():
        job.warnings.append(
            f"Blank {measure} increments are unknown, and so are the amounts to date from then "
            f"on: {named(blank)}. If they are zero, add --missing zero."
        )
    absent = gaps & ~listed
    if (leading := np.logical_and.accumulate(absent, axis=1)).any():
        job.warnings.append(
            f"An origin's first {measure} increments are absent, and read as zero: "
            f"{named(leading)}. If they are lost, add --missing unknown."
        )
    if (absent & ~leading).any() and not ledger:
        job.notes.append(f"Absent {measure} increments are zero: {named(absent & ~leading)}.")
    return frame.mask(absent, 0.0)
