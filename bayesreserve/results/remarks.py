"""Warnings and notes that follow from a result, whichever model made it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bayesreserve.errors import listing

if TYPE_CHECKING:
    from bayesreserve.results.forecast import Forecast


def warnings_on(forecast: "Forecast") -> Iterator[str]:
    losses = forecast.losses
    yield from losses._unexpired()
    if not any(losses.future(basis).any() for basis in forecast.bases):
        yield (
            "Every origin is known to the last age, so nothing is left to predict. If the lower "
            "cells are projections, clear them or give --valuation."
        )
    for basis, projection in forecast.projections.items():
        if not projection._has_error:
            continue
        mean, sd = projection._means()[-1], projection._sds()[-1]
        median = np.median(projection.ultimates.sum(axis=1))
        if sd > abs(mean) or abs(mean - median) > 0.2 * abs(median) > 0:
            yield (
                f"The total {basis} ultimate is very uncertain, and its mean and sd cannot be "
                "relied on: a few extreme outcomes drive them. Read the quantiles instead, or "
                "give an expected loss ratio if the model takes one."
            )


def notes_on(forecast: "Forecast") -> Iterator[str]:
    losses = forecast.losses
    last_age = f"age {losses.ages[-1]} months, the last in the data"
    if any(projection.has_tail for projection in forecast.projections.values()):
        yield f"'Ultimate' includes a tail beyond {last_age}."
    else:
        yield f"'Ultimate' is the amount at {last_age}. Development after that is not included."
    paid = forecast._to_date("paid")
    found: dict[tuple[str, str], list[str]] = {}
    for basis, projection in forecast.projections.items():
        short = projection._means()[:-1] < paid - 1e-9 * np.abs(paid)
        why = (
            "The model does not tie an origin's forecast to its latest amount, which here "
            "is above what the model expects at the last age"
            if projection.cells is not None and not projection.coherent
            else "The model expects the amount to end below what has been paid"
        )
        found.setdefault((listing(np.array(losses.origins)[short]), why), []).append(basis)
    for (origins, why), bases in found.items():
        if origins:
            where = "both bases" if len(bases) > 1 else f"{bases[0]} basis"
            yield f"Unpaid is negative for {origins} ({where}). {why}. It is not clipped."
