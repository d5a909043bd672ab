"""Development, whether a lag, an age or a valuation date, as months from the origin's start."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.data.reading import dates, headings
from bayesreserve.data.reading.job import Job
from bayesreserve.data.reading.origins import Origins
from bayesreserve.errors import InputError

_COUNT = re.compile(
    r"(?:(?:development|dev|lag|age|year|yr|quarter|qtr|month|period|d[yqm]|[dxvymq]|[nt] ?\+)"
    r"[-_ .]*){0,2}\+?(\d{1,4}(?:[.,]\d+)?(?:e\+0[0-2])?) ?"
    r"(?:m|mos?|mths?|months?|y|yrs?|years?|q|qtrs?|quarters?)?\.?"
)


def count_in(label: str) -> float | None:
    """The number in a lag or an age, such as "Dev 3" or "108m"."""
    match = _COUNT.fullmatch(label.lower())
    return float(match[1].replace(",", ".")) if match else None


def valuations(labels: Sequence[str], order: str) -> list[dates.When] | None:
    """The labels as dates, or None if they are lags or ages."""
    found = dates.whens(labels, order)
    dated = sum(map(bool, found)) * 2 > len(labels)
    for label, when in zip(labels, found):
        if when is None if dated else count_in(label) is None:
            raise InputError(
                f"The development '{label}' is not {'a date' if dated else 'a lag or an age'}. "
                "Correct it, or remove it."
            )
    return [when for when in found if when] if dated else None


def from_valuations(
    found: Sequence[dates.When],
    codes: Array,
    origins: Origins,
    starts: Array,
    filled: Array,
    job: Job,
) -> Array:
    if origins.scale == "counted":
        raise InputError(
            f"The valuations are dates, but origins such as '{origins.labels[0]}' are not. Write "
            "the origins as periods, such as 2019 or 2019Q1."
        )
    ends = np.array([when.end for when in found])
    ages: Array = ends[codes] - starts
    if (origins.scale == "fiscal") != (found[0].kind == "fiscal") and filled.any():
        step = int(np.gcd.reduce(np.append(ends - ends[0], origins.months)))
        ages += step - ages[filled].min()
        job.warnings.append(
            f"The start of the fiscal year is not given, so the earliest valuation is taken to be "
            f"at {step} months. If it is not, give ages in months."
        )
    return ages


def from_counts(
    labels: Sequence[str],
    codes: Array,
    heading: str,
    origins: Origins,
    starts: Array,
    filled: Array,
    job: Job,
) -> tuple[Array, Origins]:
    """The ages; and the origins, whose length may only now be known."""
    counts = np.array([count_in(label) for label in labels], dtype=float)
    unit = headings.unit_months(labels[0]) or headings.unit_months(heading)
    if (counts % 1).any():
        counts, unit = np.round(counts * (unit or 12), 1), 1
        if (counts % 1).any():
            raise InputError(
                f"The age '{labels[int((counts % 1).argmax())]}' is not in whole months."
            )
    counts = counts.astype(int)
    step = int(np.gcd.reduce(counts - counts.min())) or max(int(counts[0]), 1)
    fall = _fall(starts[filled] // origins.months, counts[codes][filled])
    counted = origins.scale == "counted"
    if headings.time_role(heading) == "valuation" and counted:
        months = job.grain_months or 12
        return (counts[codes] - starts // origins.months + 1) * months, origins.lasting(months)
    if step > 1:
        unit = 1
    if counted:
        months = fall * unit if fall and unit else job.grain_months or (step * unit if unit else 12)
        origins = origins.lasting(months if 12 % months == 0 else 12)
    if step == 1 and fall and origins.months % fall == 0:
        unit = _unit_of_lags(unit, origins.months // fall, origins.months, job)
    if counts.min() == 0 and (step == 1 or filled[counts[codes] == 0].any()):
        counts = counts + step
    return counts[codes] * (unit or origins.months), origins


def _unit_of_lags(named: int | None, by_shape: int, origin_months: int, job: Job) -> int:
    if named is None and by_shape != origin_months:
        job.warnings.append(
            f"Each origin has {origin_months // by_shape} more lags than the next, so a lag is "
            f"taken to be {by_shape} months. If it is not, give ages in months."
        )
    return named or by_shape


def _fall(origin: Array, count: Array) -> int | None:
    """By how much the latest development usually falls from one origin to the next."""
    latest = pd.Series(count).groupby(origin).max()
    falls = -np.diff(latest) / np.diff(latest.index)
    falls = np.trim_zeros(falls, "f")[-max(2, len(falls) // 2 + 1) :]  # the oldest may be complete
    usual = np.median(falls) if len(falls) else 0
    return int(usual) if usual >= 1 and usual % 1 == 0 and np.mean(falls == usual) > 0.6 else None
