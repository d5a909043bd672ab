"""`YieldCurve`: a flat rate, or spot rates by term."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.errors import InputError

Discount: TypeAlias = float | Mapping[float, float] | str | PathLike[str] | None


@dataclass(frozen=True)
class YieldCurve:
    """Annual effective spot rates at terms in years: linear between them, and flat beyond."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def of(cls, discount: Discount) -> "YieldCurve":
        if isinstance(discount, str | PathLike):
            points = _from_file(discount)
        elif isinstance(discount, Mapping | pd.Series):
            points = list(discount.items())
        else:
            points = [(1.0, 0.0 if discount is None else discount)]
        for term, rate in points:
            if not (isinstance(rate, Real) and -0.1 < rate < 0.5):
                raise InputError(f"Give a discount rate as a fraction, 0.03 for 3%, not {rate!r}.")
            if not (isinstance(term, Real) and 0 <= term <= 200):
                raise InputError(f"A yield curve's terms are years from now, not {term!r}.")
        if not points or len(dict(points)) < len(points):
            raise InputError("A yield curve needs one rate for each term.")
        terms, rates = zip(*sorted((float(term), float(rate)) for term, rate in points))
        return cls(terms, rates)

    def factors(self, years: Array) -> Array:
        return np.asarray((1 + np.interp(years, self.terms, self.rates)) ** -years)

    def __str__(self) -> str:
        if len(set(self.rates)) == 1:
            return f"{100 * self.rates[0]:.6g}% a year"
        ends = (f"{100 * self.rates[n]:.6g}% at year {self.terms[n]:g}" for n in (0, -1))
        return "spot rates from {} to {}, and flat beyond".format(*ends)


def _from_file(path: str | PathLike[str]) -> list[tuple[float, float]]:
    """Two columns, term and rate. A heading may say that they are in months, or in %."""
    from bayesreserve.data.reading import headings, sources
    from bayesreserve.data.reading.job import Job
    from bayesreserve.data.reading.tables import text_of

    points: list[tuple[float, float]] = []
    names = ["", ""]
    cells = sources.sheets_of(path, Job())[0].cells.head(5000)
    for number, row in zip(cells.index, cells.to_numpy(object)):
        texts = [text for text in map(text_of, row) if text]
        term = texts and re.fullmatch(r"(\d+(?:[.,]\d+)?) ?([a-z]*)", texts[0].lower())
        if not term:
            if points and len(texts) > 1:
                raise InputError(f"{path}: in row {number}, '{texts[0]}' is not a term in years.")
            names = texts if len(texts) == 2 else names
            continue
        rate = re.fullmatch(r"(-?\d*[.,]?\d+(?:e-\d+)?) ?(%?)", texts[-1].lower())
        if len(texts) != 2 or not rate:
            raise InputError(f"{path}: row {number} must have a term and a rate, and no more.")
        months = headings.unit_months(term[2]) or headings.unit_months(names[0]) or 12
        scale = 100 if rate[2] or re.search("%|per ?cent|pct", names[1].lower()) else 1
        values = [float(match[1].replace(",", ".")) for match in (term, rate)]
        points.append((values[0] * months / 12, values[1] / scale))
    if not points or re.search("forward|factor", names[1].lower()):
        raise InputError(f"{path} must have two columns: term in years, and spot rate.")
    return points
