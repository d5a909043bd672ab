"""The tables of a `Forecast`."""

import numpy as np
import pandas as pd

from bayesreserve.arrays import ratio, with_total
from bayesreserve.data.grid import any_known
from bayesreserve.errors import InputError
from bayesreserve.measures import moments
from bayesreserve.measures.chain_ladder import volume_factors
from bayesreserve.measures.projected import Projected, amounts_to_date, chain_ladder_ultimates

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "q995": 0.995}


def summary(forecast: Projected) -> pd.DataFrame:
    losses = forecast.losses
    paid, incurred = (
        with_total(amounts_to_date(forecast, basis)) for basis in ("paid", "incurred")
    )
    premium = np.full(len(paid), np.nan)
    if losses.premium is not None:
        in_use = any_known(losses).any(axis=1)
        premium = with_total(np.where(in_use, losses.premium, np.nan_to_num(losses.premium)))
    frames = []
    for basis, projection in forecast.projections.items():
        ultimate, sd = moments.means(projection), moments.sds(projection)
        quantiles = dict(zip(QUANTILES, moments.quantiles(projection, tuple(QUANTILES.values()))))
        unpaid = ultimate - paid
        columns = {
            "basis": basis,
            "origin": [*losses.origins, "total"],
            "premium": premium,
            "paid": paid,
            "incurred": incurred,
            "ultimate": ultimate,
            "sd": sd,
            "unpaid": unpaid,
            "ibnr": ultimate - incurred,
            **quantiles,
            "loss_ratio": ratio(ultimate, premium),
            "unpaid_cv": ratio(sd, np.maximum(unpaid, 0)),
            **{f"unpaid_{name}": values - paid for name, values in quantiles.items()},
        }
        if projection.filled is not None:
            columns["filled_past"] = with_total(projection.filled)
        columns["chain_ladder_unpaid"] = with_total(chain_ladder_ultimates(forecast, basis)) - paid
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def pattern(forecast: Projected) -> pd.DataFrame:
    """Volume-weighted factors from each age to the next.

    ``fitted_factor`` covers the same origins as ``observed_factor``, so the two can be compared.
    ``projected_factor`` covers the origins that have yet to make the step.
    """
    losses, frames = forecast.losses, []
    for basis, projection in forecast.projections.items():
        if projection.fitted is None:
            raise InputError(f"The {forecast.model} model has no development pattern.")
        observed = losses.cumulative(basis)
        seen = np.isfinite(observed) & ~losses.excluded.get(basis, np.False_)
        both_ends = seen[:, :-1] & seen[:, 1:]
        factors = {
            "observed": volume_factors(observed, both_ends),
            "fitted": volume_factors(projection.fitted, both_ends),
            "projected": volume_factors(projection.fitted, losses.future(basis)[:, 1:]),
        }
        columns = {"basis": basis, "dev": np.arange(len(losses.ages)) + 1, "age": losses.ages}
        columns |= {f"{name}_factor": np.append(f, np.nan) for name, f in factors.items()}
        for name, f in factors.items():
            columns[f"{name}_developed"] = ratio(1, np.append(np.cumprod(f[::-1])[::-1], 1))
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
