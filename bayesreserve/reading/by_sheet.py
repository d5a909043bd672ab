"""Workbooks with a sheet for each segment."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from bayesreserve.data.losses import Losses
from bayesreserve.data.panel import LazyPanel, Panel
from bayesreserve.errors import InputError, listing
from bayesreserve.reading.assembly.assembling import assemble
from bayesreserve.reading.assembly.selection import tables_in
from bayesreserve.reading.files import sources
from bayesreserve.reading.job import Job
from bayesreserve.reading.stages import Sheet, SheetGroup
from bayesreserve.reading.tables import layout

_MEASURE = re.compile(
    r"(?<![^\W_])(?:paid|incurred|reported|(?:earned )?premiums?)(?![^\W_])", re.I
)


def panel_by_sheet(files: Sequence[Any], named: Mapping[str, Any], job: Job) -> Panel:
    """Sheets such as "Motor paid" and "Motor incurred" are one segment. A text file is a sheet."""
    if named or not all(isinstance(file, str | PathLike) for file in files):
        raise InputError("--by sheet takes workbooks whose sheets say what is paid and incurred.")
    sheets = [sheet for file in files for sheet in sources.sheets_of(file, job)]
    groups = _grouped([sheet for sheet in sheets if not sheet.cells.empty])
    unread = [name for name, own in groups.items() if not _has_losses(own, job)]
    if len(unread) == len(groups):
        raise layout.no_losses(sheets)
    if unread:
        job.warnings.append(
            f"These sheets have no losses, and are not read: {listing(unread, 20)}."
        )
    loaders: dict[tuple[str], Callable[[], Losses]] = {
        (name,): partial(_segment, own, job) for name, own in groups.items() if name not in unread
    }
    return LazyPanel(["sheet"], loaders)


def _grouped(sheets: Sequence[Sheet]) -> dict[str, list[Sheet]]:
    stems = [" ".join(_MEASURE.sub("", s.names[0]).strip(" _-.,:()").split()) for s in sheets]
    groups: dict[str, list[Sheet]] = {}
    for sheet, stem in zip(sheets, stems):
        name = (stem or sheet.names[-1]) if stems.count(stem) > 1 else sheet.names[0]
        groups.setdefault(name, []).append(sheet)
    return groups


def _has_losses(sheets: Sequence[Sheet], job: Job) -> bool:
    try:
        found = (layout.tables_on(sheet, _fresh(job), may_be_bare=False) for sheet in sheets)
        return any(table.development for tables in found for table in tables)
    except InputError:
        return True  # it is a segment, which will say what is wrong with it


def _segment(sheets: Sequence[Sheet], job: Job) -> Losses:
    job = _fresh(job)
    return assemble(tables_in([SheetGroup(sheets)], {}, job), None, job)


def _fresh(job: Job) -> Job:
    return replace(job, notes=list(job.notes), warnings=list(job.warnings))
