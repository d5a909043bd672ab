"""Loss ratios, as reinsurers publish them, multiplied out into amounts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.errors import InputError
from bayesreserve.reading.assembly import premiums
from bayesreserve.reading.job import Job
from bayesreserve.reading.tables.cells import Cells
from bayesreserve.reading.values import headings

_LARGEST_FRACTION = 5


def as_amounts(
    measure: str, part: Cells, premium_parts: Sequence[Cells], listed: Array | None, job: Job
) -> Cells:
    """``part`` itself, unless its heading says that it holds loss ratios."""
    column, ratios = part.table.amounts[measure], part.amounts[measure]
    if not headings.loss_ratio_of(column.heading) or np.isnan(ratios).all():
        return part
    starts = np.unique(part.start)
    if premium_parts and premium_parts[0].origins.months == part.origins.months:
        stated = premiums.by_start(premium_parts, job)
        premium = pd.Series(stated.amount, stated.start)
    elif listed is not None and listed.shape == starts.shape:
        premium = pd.Series(listed, starts)
    else:
        job.warnings.append(
            f"The {measure} loss ratios are read as if they were amounts. To multiply them out, "
            "give each origin's premium with --premium FILE."
        )
        return part
    own = premium.reindex(part.start).to_numpy()
    if (lacking := np.isnan(own) & (np.nan_to_num(ratios) != 0)).any():
        raise InputError(
            f"The loss ratio in {part.table.place(int(lacking.argmax()))} has no premium to "
            "multiply. Fill it in."
        )
    percent = np.array([text.endswith("%") for text in column.texts()])
    if not percent.any():
        percent |= pd.Series(ratios).groupby(part.start).max().median() > _LARGEST_FRACTION
    unit = "percentages" if percent.any() else "fractions"
    job.warnings.append(f"The {measure} loss ratios are read as {unit}, and multiplied by premium.")
    amounts = np.round(ratios * own / np.where(percent, 100, 1), 9)
    return replace(part, amounts={**part.amounts, measure: amounts})
