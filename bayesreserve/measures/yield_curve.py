"""`YieldCurve`: a flat rate, or spot rates by term."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.errors import InputError
from bayesreserve.reading.spot_rates import terms_and_rates

Discount: TypeAlias = float | Mapping[float, float] | str | PathLike[str] | None


@dataclass(frozen=True)
class YieldCurve:
    """Annual effective spot rates at terms in years: linear between them, and flat beyond."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def of(cls, discount: "Discount | YieldCurve") -> "YieldCurve":
        if isinstance(discount, YieldCurve):
            return discount
        if isinstance(discount, str | PathLike):
            points = terms_and_rates(discount)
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
