"""A company's one-year view and risk margin, from its segments'."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array, ratio
from bayesreserve.measures import correlation
from bayesreserve.measures.margin import Regime, RiskMargin, risk_margin
from bayesreserve.measures.one_year import OneYear
from bayesreserve.measures.yield_curve import YieldCurve


@dataclass(frozen=True, eq=False)
class CompanyOneYear:
    """``shares`` has each segment's part in the variance of each year's total loss."""

    segments: Mapping[str, OneYear]
    total: OneYear
    shares: pd.DataFrame

    @classmethod
    def of(cls, views: Mapping[str, OneYear], matrix: pd.DataFrame, seed: int) -> "CompanyOneYear":
        """Each year's losses are joined with the same correlations as the lifetime outcomes."""
        if len(views) == 1:  # keep its closed form, if it has one
            ((name, joined),) = views.items()
            return cls(
                views, _total_only(joined), pd.DataFrame({name: np.ones(len(joined.totals))})
            )
        totals, shares = [], []
        for year in range(max(len(view.totals) for view in views.values())):
            own = {name: _in_year(view, year) for name, view in sorted(views.items())}
            order = correlation.orders(own, matrix, seed)
            draws = np.array([losses[order[name]] for name, losses in own.items()])
            draws -= draws.mean(axis=1, keepdims=True)
            totals.append(total := draws.sum(axis=0))
            shares.append(dict(zip(own, np.nan_to_num(ratio(draws @ total, total @ total)))))
        joined = OneYear.of(np.array(totals)[:, :, None])
        return cls(views, _total_only(joined), pd.DataFrame(shares)[list(views)])

    def margin(self, regime: Regime, outcomes: Array, curve: YieldCurve) -> RiskMargin:
        """On the diversified total, with each year's cost shared out by covariance."""
        whole = risk_margin(regime, self.total.totals, outcomes, curve)
        shares = (whole.by_year["cost"] @ self.shares).rename("risk_margin").rename_axis("segment")
        return replace(whole, by_segment=shares)


def _in_year(view: OneYear, year: int) -> Array:
    """A segment that has run off has no more losses."""
    return view.totals[year] if year < len(view.totals) else np.zeros(view.totals.shape[1])


def _total_only(view: OneYear) -> OneYear:
    return OneYear(view.sds[:, -1:], view.extremes[-1:], view.totals)
