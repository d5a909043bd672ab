"""Which of the tables found are used, and as what."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesreserve.data.losses import BASES
from bayesreserve.data.reading import headings, layout, sources
from bayesreserve.data.reading.amounts import decimal_mark
from bayesreserve.data.reading.job import Job
from bayesreserve.data.reading.tables import Sheet, Table
from bayesreserve.errors import InputError


def tables_in(unnamed: Sequence[Any], named: Mapping[str, Any], job: Job) -> list[Table]:
    """``named`` holds the sources that the user has called paid, incurred or premium."""
    if not unnamed and not set(named) & set(BASES):
        raise InputError("Give a file of losses, or --paid FILE or --incurred FILE.")
    tables = [table for source in unnamed for table in _all_of(source, job)]
    tables = [table.without(set(named)) for table in tables]
    for measure, source in named.items():
        spare = set() if "premium" in named else {"premium"}
        tables += _as(measure, source, spare, job)
    tables = [table for table in tables if table.amounts]
    if not any(set(table.amounts) & set(BASES) for table in tables):
        raise InputError(
            f"{tables[0].where if tables else 'The input'} has no paid or incurred losses."
        )
    return [_with_decimal(table, job) for table in tables]


def _found(sheets: Sequence[Sheet], job: Job) -> Iterator[Table]:
    for sheet in sheets:
        with job.within(sheet.where):
            tables = layout.tables_on(sheet, job)
            if not tables and len(sheets) > 1:
                messages = job.warnings if headings.measures(sheet.names[0]) else job.notes
                messages.append("Not read: found no table of losses or premium.")
        yield from tables


def _all_of(source: Any, job: Job) -> list[Table]:
    sheets = sources.sheets_of(source, job)
    tables = list(_found(sheets, job))
    with job.within(name := sources.name_of(source)):
        triangles = [table for table in tables if table.development]
        if not triangles and not any("premium" in table.amounts for table in tables):
            raise layout.no_losses(sheets)
        if triangles and not any(
            set(table.amounts) - {"", "other", "premium"} for table in triangles
        ):
            how = f"--paid {name} or --incurred {name}" if name else "paid=... or incurred=..."
            raise InputError(
                f"Nothing says whether the amounts are paid or incurred. Pass it as {how}."
            )
    for table in triangles:
        for measure in set(table.amounts) & {"", "other"}:
            title = table.amounts[measure].heading
            why = f"'{title}' is not paid or incurred" if title else "no title says what they are"
            with job.within(table.where):
                row = table.origin.values.index[0]
                job.warnings.append(f"The amounts from row {row} are ignored: {why}.")
    return [
        t.without({"", "other"} if t.development else set(t.amounts) - {"premium"}) for t in tables
    ]


def _as(measure: str, source: Any, spare: set[str], job: Job) -> list[Table]:
    """The amounts that the source itself calls ``measure``; failing that, its only ones."""
    premium = measure == "premium"
    sheets = (sources.premium_sheets if premium else sources.sheets_of)(source, job)
    tables = list(_found(sheets, job))
    offered = [
        (t, m) for t in tables for m in t.amounts if premium or (t.development and m != "premium")
    ]
    chosen = [(t, m) for t, m in offered if m == measure] or [(t, m) for t, m in offered if not m]
    with job.within(sources.name_of(source)):
        if not offered:
            if premium:
                raise InputError(
                    "Found no premium. It needs two columns, headed origin and premium."
                )
            raise layout.no_losses(sheets)
        if not chosen and len(offered) == 1 and not premium:
            ((table, own),) = chosen = offered
            job.warnings.append(f"'{table.amounts[own].heading}' is read as {measure}, as asked.")
        if not chosen or (len(chosen) > 1 and chosen[0][1] != measure):
            raise InputError(
                f"It is not clear which of its amounts are {measure}. Choose with --sheet or "
                f"--column {measure}=NAME, or put '{measure}' in their title."
            )
    taken = [replace(table, amounts={measure: table.amounts[own]}) for table, own in chosen]
    return taken + [table.without(set(table.amounts) - spare) for table in tables]


def _with_decimal(table: Table, job: Job) -> Table:
    with job.within(table.where):
        return replace(table, decimal=decimal_mark(table, job))
