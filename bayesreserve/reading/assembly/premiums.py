"""Premium by origin, from whichever tables give it."""

from collections.abc import Sequence
from dataclasses import replace
from math import fsum

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.errors import InputError, listing
from bayesreserve.reading.assembly.entries import Entries, distinct
from bayesreserve.reading.job import Job
from bayesreserve.reading.tables.cells import Cells, valuation_month
from bayesreserve.reading.values import headings
from bayesreserve.reading.values.origins import Origins


def by_origin(
    parts: Sequence[Cells], origins: Origins, starts: Array, valuation: int, job: Job
) -> Array:
    """Shorter periods are summed into the triangle's origins."""
    own = parts[0].origins
    if origins.scale == "counted":
        parts = [replace(p, start=p.start // p.origins.months * origins.months) for p in parts]
        own = own.lasting(origins.months)
    if any(p.origins.scale != origins.scale for p in parts) or origins.months % own.months:
        raise InputError(
            f"Premium is by periods such as '{own.labels[0]}', but losses by periods such as "
            f"'{origins.name(starts[0])}'. Give them alike, or use --grain."
        )
    premium = by_start(parts, job)
    position = (premium.start - starts[0]) // origins.months
    inside = (position >= 0) & (position < len(starts))
    if not inside.any():
        if len(position):
            raise InputError(f"No origin of the premium, such as '{own.labels[0]}', has losses.")
        return np.full(len(starts), np.nan)
    if (begun := ~inside & (premium.start < valuation) & (premium.amount != 0)).any():
        job.warnings.append(
            f"There is premium but no losses for {listing(map(own.name, premium.start[begun]))}, "
            "which are left out."
        )
    if (future := ~inside & ~begun & (premium.amount != 0)).any():
        names = listing(map(own.name, premium.start[future]))
        job.notes.append(f"Premium for {names} is left out, as it is after the valuation date.")
    periods = np.bincount(position[inside], minlength=len(starts))
    if (short := (periods > 0) & (periods < origins.months // own.months)).any():
        job.warnings.append(
            f"Premium covers only part of {listing(map(origins.name, starts[short]))}."
        )
    sums = [fsum(premium.amount[position == w]) for w in range(len(starts))]
    return np.where(periods > 0, sums, np.nan)


def by_start(parts: Sequence[Cells], job: Job) -> Entries:
    """Premium by the month in which its own period starts."""
    latest = [_latest(part, job) for part in parts]
    if len(latest) > 1:
        latest = _without_rounded_repeats(latest, job)
    return distinct("premium", latest, job).known()


def _without_rounded_repeats(parts: Sequence[Cells], job: Job) -> list[Cells]:
    """Where a later table repeats a premium but for rounding, the first is kept."""
    first, kept = pd.Series(dtype=float), []
    for part in parts:
        amounts = part.amounts["premium"]
        earlier = first.reindex(part.start).to_numpy()
        gap, size = np.abs(amounts - earlier), np.abs(earlier)
        rounded = (gap > 1e-9 * size) & ((gap <= 1e-3 * size) | (gap <= np.minimum(0.5, size / 20)))
        if rounded.any():
            names = listing(map(part.origins.name, np.unique(part.start[rounded])))
            job.notes.append(
                f"Premium is repeated, but for rounding, in {names}. The first is used."
            )
        kept.append(replace(part, amounts={"premium": np.where(rounded, earlier, amounts)}))
        first = first.combine_first(pd.Series(amounts).groupby(part.start).first())
    return kept


def _latest(part: Cells, job: Job) -> Cells:
    """Keep each origin's most recent premium, where it is restated from valuation to valuation."""
    amounts = part.amounts["premium"]
    stated = np.nan_to_num(amounts) != 0
    if part.table.development and (valuation := valuation_month(job)):
        stated &= part.start + part.age <= valuation
    starts, origin = np.unique(part.start, return_inverse=True)

    def greatest(values: Array) -> Array:
        """By origin, over the rows that state a premium: -inf if none does."""
        found = np.full(len(starts), -np.inf)
        np.maximum.at(found, origin[stated], values[stated].astype(float))
        return found

    varied = greatest(amounts) > -greatest(-amounts)
    if varied.any() and part.table.development:
        names = listing(map(part.origins.name, starts[varied]))
        heading = part.table.amounts["premium"].heading
        if part.ledger_end or job.incremental or headings.says_incremental(heading):
            raise InputError(
                f"Premium differs from row to row in {names}. Give it by origin with --premium."
            )
        job.warnings.append(f"Premium differs from row to row in {names}. The latest is used.")
    last = greatest(part.age)[origin]
    keep = ((part.age == last) & stated) | np.isinf(last)
    return replace(part, age=part.age * 0, amounts={"premium": np.where(keep, amounts, np.nan)})
